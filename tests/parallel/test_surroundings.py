"""What a process learns from its launcher, its scheduler and its environment."""

import os
import signal

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import magdyn
from magdyn.parallel import launcher
from magdyn.parallel.memory import memory_limit
from magdyn.parallel.team import Team
from tests.support import call, launch, sets, simulate, write_config

FARM = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "1"}


@pytest.fixture
def environment(monkeypatch):
    """A copy of the environment in which no launcher or thread count is named."""
    prefixes = "PMI", "OMPI_COMM", "SLURM", "OMPI_MCA_mpi_yield", "MPI_LOCAL", "MPIR_"
    kept = {
        k: v for k, v in os.environ.items() if not k.startswith(prefixes) and "THREADS" not in k
    }
    monkeypatch.setattr(os, "environ", kept)
    return kept


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, (0, 1)),
        ({"PMIX_RANK": "0"}, (0, 1)),
        ({"PMIX_RANK": "2"}, (2, 3)),
        ({"PMIX_RANK": "1"} | FARM, (1, 4)),
        ({"PMIX_RANK": "7"} | FARM, (7, 8)),  # Slurm started only the daemon
        ({"OMPI_COMM_WORLD_RANK": "5", "OMPI_COMM_WORLD_SIZE": "6"} | FARM, (5, 6)),
        ({launcher.INDEPENDENT: "1"} | FARM, (0, 1)),
        ({launcher.INDEPENDENT: "0"} | FARM, (1, 4)),
    ],
)
def test_the_rank_and_the_size(environment, variables, expected):
    environment.update(variables)
    assert launcher.launched_as() == expected


def test_only_the_first_pmix_rank_speaks(environment):
    environment["PMIX_RANK"] = "1"
    assert call("example") == (0, "", "")


def test_a_task_farm_is_told_how_to_say_so(tmp_path):
    words = "run", write_config(tmp_path), "--output", tmp_path / "run", *sets(time__end=0)
    with pytest.MonkeyPatch.context() as patch:
        Team.world()  # before MPI could take this for a real Slurm
        patch.setenv("SLURM_STEP_NUM_TASKS", "4")
        patch.setenv("SLURM_PROCID", "0")
        assert "MAGDYN_INDEPENDENT_TASKS=1" in call(*words).stderr
        patch.setenv("SLURM_PROCID", "1")
        patch.setenv("MAGDYN_INDEPENDENT_TASKS", "1")
        assert call(*words).stdout == f"{tmp_path / 'run'}\n"
        assert "magnetic_energy" in call("info", tmp_path / "run").stdout


@pytest.mark.parametrize(
    ("chosen", "limited"),
    [
        ("MKL", {"OPENBLAS", "BLIS", "OMP"}),
        ("OPENBLAS", {"MKL", "BLIS", "OMP"}),
        ("OMP", set()),
    ],
)
def test_each_thread_pool_is_decided_on_its_own(environment, chosen, limited):
    environment[f"{chosen}_NUM_THREADS"] = "3"
    launcher.use_one_thread()
    found = {k.split("_")[0]: v for k, v in environment.items() if k.endswith("_NUM_THREADS")}
    assert found == {chosen: "3"} | dict.fromkeys(limited, "1")


@pytest.mark.parametrize(("variable", "expected"), [("MKL", 1), ("OPENBLAS", 2)])
def test_a_call_from_python_limits_the_pools_that_were_left_alone(environment, variable, expected):
    environment[f"{variable}_NUM_THREADS"] = "2"
    with threadpool_limits(2), launcher.one_thread():
        pools = [pool for pool in threadpool_info() if pool["internal_api"] == "openblas"]
    assert {pool["num_threads"] for pool in pools} == {expected}


@pytest.mark.parametrize(("ranks", "expected"), [("2", None), ("3", "1")])
def test_ranks_yield_when_they_outnumber_the_cores(environment, monkeypatch, ranks, expected):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {0, 1})
    environment["OMPI_COMM_WORLD_LOCAL_SIZE"] = ranks
    launcher.yield_if_crowded()
    assert environment.get("OMPI_MCA_mpi_yield_when_idle") == expected


@pytest.mark.parametrize("begin", [lambda: call("example"), lambda: magdyn.run])
@pytest.mark.parametrize(("ranks", "expected"), [("2", None), ("3", "1")])
def test_so_do_mpichs_in_a_command_or_a_script(environment, monkeypatch, begin, ranks, expected):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {0, 1})
    environment["MPI_LOCALNRANKS"] = ranks
    begin()
    assert environment.get("MPIR_CVAR_ENABLE_HEAVY_YIELD") == expected


@pytest.mark.parametrize(
    ("ranks", "version", "warnings"), [(3, "4.0.2", 1), (2, "4.0.2", 0), (3, "4.3.2", 0)]
)
def test_an_mpich_that_cannot_yield_gets_a_warning(
    environment, monkeypatch, caplog, ranks, version, warnings
):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {0, 1})
    monkeypatch.setattr(launcher, "mpi_library", lambda: f"MPICH Version: {version}")
    for rank in range(ranks):
        environment.update(PMI_RANK=str(rank), PMI_SIZE=str(ranks), MPI_LOCALNRANKS=str(ranks))
        launcher.check_launcher(ranks)
    assert caplog.text.count("use fewer ranks") == warnings


@pytest.mark.parametrize(
    "variables",
    [{"SLURM_MEM_PER_NODE": "100"}, {"SLURM_MEM_PER_CPU": "25", "SLURM_CPUS_ON_NODE": "4"}],
)
def test_slurms_share_of_memory_is_a_limit(tmp_path, monkeypatch, variables):
    whole = memory_limit()
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(magdyn.InputError, match="105 MB"):
        simulate(tmp_path)
    monkeypatch.setenv(next(iter(variables)), "0")  # all of the node
    assert memory_limit() == whole


def test_a_warning_that_comes_during_the_imports_is_kept(tmp_path):
    script = f"""
import os, sys
from magdyn import cli
def warn(event, arguments):
    if event == "import" and arguments[0] == "scipy":
        os.kill(os.getpid(), {int(signal.SIGUSR1)})
sys.addaudithook(warn)
sys.exit(cli.main())
"""
    words = "run", write_config(tmp_path), "--output", tmp_path / "run"
    result = launch(*words, program=("-c", script))
    assert result.returncode == 99
    assert "Stopped by SIGUSR1" in result.stderr


SWEEP = """
import os, subprocess, sys
{before}
import magdyn
os.environ["OMPI_MCA_users_own"] = "kept"
magdyn.run("case.toml", overrides={{"time.end": 0}}, quiet=True, comm={comm})
child = "from mpi4py import MPI; assert MPI.COMM_WORLD.allreduce(1) == 2"
print(os.system('mpirun -n 2 test "$OMPI_MCA_users_own" = kept'))
print(subprocess.run(["mpirun", "-n", "2", sys.executable, "-c", child]).returncode)
from mpi4py import MPI
print(MPI.COMM_WORLD.Dup().allreduce(5))
"""


@pytest.mark.parametrize(
    ("before", "comm"), [("", "None"), ("from mpi4py import MPI", "MPI.COMM_WORLD")]
)
def test_a_serial_script_can_go_on_to_mpirun_and_to_mpi4py(tmp_path, before, comm):
    write_config(tmp_path)
    result = launch(program=("-c", SWEEP.format(before=before, comm=comm)), cwd=tmp_path)
    assert (result.returncode, result.stdout.split()) == (0, ["0", "0", "5"]), result.stderr
