"""Every layout, saved in other ways, cut off and garbled."""

import random
import re

import numpy as np
import pytest

from magdyn import InputError
from magdyn.geomag import read_model
from tests.geomag.geomag_files import FILES, TABLES, everything, refusal, refused_line

SAVINGS = {
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "utf-16": lambda text: text.encode("utf-16"),
    "code page": lambda text: text.encode("cp1252"),
    "tabs": lambda text: re.sub(" +", "\t", text),
    "blank lines": lambda text: "\n" + text.replace("\n", " \n\n"),
    "upper case": str.upper,
    "lower case": str.lower,
    "no last newline": str.rstrip,
    "d exponents": lambda text: re.sub(r"(?<=\d)E(?=[+-])", "D", text).replace(".0 ", ".0D+00 "),
    "pasted": lambda text: text.replace(" -", "\N{NO-BREAK SPACE}\N{MINUS SIGN}"),
    "title": lambda text: "My copy of the model\n" + text,
    "tabs to commas": lambda text: text.replace("\t", ","),
    "csv": lambda text: re.sub("[ \t]+", ",", text).replace("\n", ",,\n"),
    "decimal commas": lambda text: re.sub(" +", ";", text).replace(".", ","),
    "decimal commas and spaces": lambda text: text.replace(".", ","),
    "quoted": lambda text: re.sub(r"[ \t]*([^\s#]+)(?=[^#\n]*$)", r'"\1",', text, flags=re.M),
    "quoted decimal commas": lambda text: re.sub(
        r"(-?\d*)\.(\S*)", lambda m: f'"{m[1] or 0},{m[2] or 0}"', re.sub("[ \t]+", " , ", text)
    ).replace(" ", ""),
    "dated title": lambda text: "Model 2 2024\n" + text,
}


@pytest.mark.parametrize("form", FILES)
def test_the_way_a_file_was_saved_changes_nothing(saved, form):
    clean = everything(saved(FILES[form]))
    for name, saving in SAVINGS.items():
        assert everything(saved(saving(FILES[form]))) == clean, name


def test_commas_that_may_mark_thousands_are_refused(saved):
    assert "decimal point" in refusal(saved("g 1 0 11,893\ng 1 1 11,579\nh 1 1 -15,684\n"))


@pytest.mark.parametrize("form", FILES)
def test_no_cut_goes_unseen_but_those_that_the_docs_state(saved, form):
    text = FILES[form]
    whole = everything(saved(text))
    ends = [match.start() for match in re.finditer("\n", text)]
    near_ends = {end - back for end in ends for back in range(-1, 7)}
    for size in {*range(0, len(text), 11), *near_ends, *range(len(text) - 60, len(text))}:
        try:
            span, found = everything(saved(text[: max(size, 0)]))
        except InputError:
            continue
        if (span, found) != whole:
            assert form in [*TABLES, "zonal", "mercury"] and form != "dated", text[:size]
            top = len(found[0][0])  # the table ends with a whole degree
            assert found == np.array(whole[1])[..., :top, :top].tolist(), text[:size]


@pytest.mark.parametrize("last", ["-0.85209262567517208", "6.9085015607581754E-004"])
def test_a_cut_in_the_last_number_of_a_long_line_is_seen(saved, last):
    text = FILES["long lines"].rsplit(maxsplit=2)[0] + f" 1.15282563043327041E-002 {last}"
    assert read_model(saved(text)).span == (-5500, -1000)
    assert "cut off in its last number" in refusal(saved(text[:-1]))


@pytest.mark.parametrize("form", [*TABLES, "geomag70"])
def test_a_lost_doubled_or_garbled_row_is_refused(saved, form):
    lines = FILES[form].splitlines(keepends=True)
    for index in range(2, len(lines) - 1):
        refusal(saved("".join(lines[:index] + lines[index + 1 :])))
    assert refused_line(saved("".join(lines[:5] + lines[4:]))) == 6
    for junk in ["12.x4", "NaN", "1e999", "1e200", "1,5", "*****", "", "1.0 2.0"]:
        garbled = re.sub(r"-?\d+\.\d+", junk, lines[4], count=1)
        assert refused_line(saved("".join([*lines[:4], garbled, *lines[5:]]))) == 5, junk


@pytest.mark.parametrize("huge", [10**6, 10**12, 10**29, 10**400])
@pytest.mark.parametrize(
    ("form", "old", "new"),
    [
        ("shc", "1 3 3 2 1", "1 {} 3 2 1"),
        ("shc", "1 3 3 2 1", "{0} {0} 3 2 1"),
        ("shc", "1 3 3 2 1", "1 3 {} 2 1"),
        ("shc", "1 3 3 2 1", "1 3 3 2 {}"),
        ("table", "n=1,3", "n=1,{}"),
        ("wmm", "  3  3", "{} 3"),
        ("gufm", "3 8", "{} 8"),
        ("gufm", "3 8", "3 {}"),
        ("holocene", "3 0 8", "{} 0 8"),
        ("holocene", "3 0 8", "3 0 {}"),
        ("geomag70", "  2  0  0", " {} 0 0"),
        ("pyshtools", "+06 3", "+06 {}"),
        ("zonal", "g 4", "g {}"),
        ("zonal", "g 1", "# degree n=1,{}\ng 1"),
    ],
)
def test_a_huge_degree_or_count_is_refused(saved, form, old, new, huge):
    assert len(refusal(saved(FILES[form].replace(old, new.format(huge))))) < 600


def damaged(text, rng):
    lines = [line.split() for line in text.split("\n")]
    junk = ["0", "1", "-1", "4", "2.5", "99999", "1e30", "1e-320", "g", "h", "g/h", "#", ",", '"']
    for _ in range(rng.randint(1, 3)):
        index = rng.randrange(rng.choice([min(4, len(lines)), len(lines)]))
        line = lines[index]
        place = rng.randrange(len(line) + 1)
        match rng.randrange(7):
            case 0 | 1 | 2:
                line[place : place + rng.choice([0, 1, 1])] = [rng.choice(junk)]
            case 3:
                del line[place : place + rng.choice([1, 99])]
            case 4:
                lines[index] = rng.choice(rng.choice([*FILES.values()]).split("\n")).split()
            case 5:
                lines.insert(rng.randrange(len(lines)), lines.pop(index))
            case 6:
                del lines[index + 1 :]
    return "\n".join(map(" ".join, lines))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FILES)
def test_fuzzed_files_give_finite_numbers_or_one_line(saved, form):
    rng, refused = random.Random(form), 0
    for _ in range(200):
        text = damaged(FILES[form], rng)
        try:
            assert np.isfinite(everything(saved(text))[1]).all(), text
        except InputError as error:
            assert str(error).isprintable(), text
            refused += 1
    assert refused > 100
