"""Files whose checksums are right, and whose contents are not what magdyn writes."""

import json
import shutil
import tracemalloc

import h5py
import numpy as np
import pytest

import magdyn
from magdyn.storage.checkpoint import DamagedCheckpoint, checksum, seal
from tests.support import call, resume, simulate

FIELD = "magnetic/coefficients"
ESCAPE = "\x1b]0;title\x07"
DEGREE_4000 = dict.fromkeys(("degree", "velocity_degree", "m_max"), 4000)


@pytest.fixture(scope="module")
def genuine(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("genuine"), time__end=0.001).latest.path


@pytest.fixture
def forge(genuine, tmp_path):
    def forge(change):
        path = tmp_path / "gift.h5"
        shutil.copy(genuine, path)
        with h5py.File(path, "r+") as file:
            change(file)
        with path.open("r+b") as raw:
            block = seal(raw)
            raw.seek(0)
            raw.write(block)
        return path

    return forge


def header_text(edit):
    def change(file):
        text = edit(file["header"][()].decode()).encode()
        del file["header"]
        file.create_dataset("header", data=np.bytes_(text)).attrs["checksum"] = checksum(text)

    return change


def header(**changes):
    """A table is merged into the one that is there."""

    def edit(text):
        tree = json.loads(text)
        for key, value in changes.items():
            tree[key] = tree[key] | value if isinstance(value, dict) else value
        return json.dumps(tree)

    return header_text(edit)


def settings(old, new):
    def edit(text):
        tree = json.loads(text)
        assert old in tree["settings"]
        return json.dumps(tree | {"settings": tree["settings"].replace(old, new)})

    return header_text(edit)


def dataset(name, **options):
    def change(file):
        old = file.pop(name)
        new = file.create_dataset(name, **{"shape": old.shape, "dtype": old.dtype, **options})
        new.attrs.update(old.attrs)

    return change


def link(name, target):
    def change(file):
        file.move(name, "moved")
        file[name] = target

    return change


def virtual(file):
    old = file.pop(FIELD)
    layout = h5py.VirtualLayout(old.shape, old.dtype)
    layout[:] = h5py.VirtualSource("other.h5", FIELD, old.shape)
    file.create_virtual_dataset(FIELD, layout)


def first_row(name, value):
    def change(file):
        file[name][0] = value
        parts = np.split(file[name][:], file["magnetic/order_starts"][1:-1])
        file[name].attrs["checksums"] = list(map(checksum, parts))

    return change


FORGERIES = {
    "huge dataset": (dataset(FIELD, shape=(10**11,)), "has the shape"),
    "huge header": (dataset("header", dtype="S2000000000"), "more data than the file holds"),
    "huge degree": (header(truncation=DEGREE_4000), "has the shape"),
    "absurd degree": (header(truncation={"degree": 10**9}), "truncation.degree"),
    "no data": (dataset(FIELD), "more data than the file holds"),
    "compressed": (dataset(FIELD, compression="gzip"), "one plain piece"),
    "external storage": (dataset(FIELD, external=[("other.bin", 0, 10**6)]), "one plain piece"),
    "virtual": (virtual, "one plain piece"),
    "external link": (link(FIELD, h5py.ExternalLink("other.h5", FIELD)), "is a link"),
    "linked group": (link("velocity", h5py.SoftLink("/moved")), "velocity is a link"),
    "text for numbers": (dataset(FIELD, dtype="S16"), "the type S16"),
    "wrong modes": (first_row("magnetic/modes", [0, 99, 0, 1]), "does not suit"),
    "not finite": (first_row(FIELD, np.nan), "not finite"),
    "version": (lambda file: file.attrs.update(format_version="1"), "format_version"),
    "time that ends a comment": (header(time="0 --> <a/>"), "header's time"),
    "time not finite": (header(time=float("nan")), "header's time"),
    "step": (header(step=1.5), "header's step"),
    "code version": (header(code_version=ESCAPE), "code_version"),
    "name in series": (header(series={ESCAPE: 1.0}), "header's series"),
    "value in series": (header(series={"dt": ESCAPE}), "series.dt"),
    "unit": (header(units={"field_mT": 0}), "units.field_mT"),
    "family": (header(contents={"../x": ["coefficients"]}), "header's contents"),
    "stepper": (header(stepper={"gaps": 3}), "stepper.gaps"),
    "text in stepper": (header(stepper={"more": [{"a": "b"}]}), "only numbers"),
    "alpha": (header(alpha=[[1.0]]), "samples of alpha"),
    "nested header": (header_text(lambda text: "[" * 2000 + "]" * 2000), "header's JSON"),
    "many lists": (header(stepper={"more": [[]] * 200_001}), "more than 200,000"),
    "nested settings": (header(settings="a = " + "[" * 2000), "more than 32 deep"),
    "epoch": (settings("[initial]", '[initial]\nepoch = "1\\n2 3"'), "initial.epoch"),
}


@pytest.mark.parametrize(("change", "cause"), FORGERIES.values(), ids=FORGERIES)
def test_a_forgery_is_refused_in_little_memory_and_is_not_called_damage(forge, change, cause):
    path = forge(change)
    tracemalloc.start()
    try:
        with pytest.raises(magdyn.InputError, match=cause) as caught:
            _ = magdyn.open(path).latest
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()
    assert not isinstance(caught.value, DamagedCheckpoint)
    assert str(caught.value).isprintable()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (settings("degree = 8", "degree = 9"), "another resolution"),
        (settings("[time]", '[time]\n"\\u001b[2J" = 1'), r"unknown setting time.\x1b[2J"),
        (header(stepper={"built": {"x": 1.0}}), "the time scheme cannot go on"),
    ],
)
def test_a_restart_refuses_what_only_it_reads(forge, change, cause):
    path = forge(change)
    status, _, err = call("restart", path, "--set", "time.end=0.002", "--quiet")
    assert (status, err.count("\n")) == (2, 1)
    assert cause in err
    assert list(path.parent.iterdir()) == [path]


def test_further_numbers_are_welcome(forge):
    more = {"new": [{"a": None, "b": [1, 2.5]}]}
    path = forge(header(stepper=more, series={"new_column": float("nan")}))
    assert np.isnan(magdyn.open(path).latest.values["new_column"])
    assert resume(path, time__end=0.002).finished


def test_a_name_reaches_the_terminal_as_text(tmp_path):
    status, _, err = call("info", tmp_path / ESCAPE)
    assert status == 2
    assert r"\x1b]0;title\x07" in err


def test_a_schemes_memory_of_another_version_is_dropped_and_the_state_goes_on(forge, tmp_path):
    kept = resume(forge(header()), tmp_path / "kept", time__end=0.002)
    path = forge(header(stepper={"version": 2, "gaps": 3, "built": {"x": 1.0}}))
    afresh = resume(path, tmp_path / "afresh", time__end=0.002)
    assert "the scheme starts afresh" in (afresh.path / "run.log").read_text()
    energy = kept.latest.values["magnetic_energy"]
    assert afresh.latest.values["magnetic_energy"] == pytest.approx(energy, rel=1e-4)
