"""The Lorentz force J×B. Whatever holds an imposed field in place also bears its own J₀×B₀."""

from magdyn.physics.term import B0, J0, B, J, ProductTerm


class Lorentz(ProductTerm):
    """The force on the induced current, whose work is what induction takes from B."""

    pairs = ((J, B), (J, B0))


class ImposedLorentz(ProductTerm):
    """The force on the imposed current, whose work comes from outside."""

    column, part_of = "imposed_power", "lorentz"
    pairs = ((J0, B),)
