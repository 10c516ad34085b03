"""`magdyn steady`: a steady state, its branch, and the folder that keeps them."""
