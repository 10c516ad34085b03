# docs/contributing.md lists the targets. Each does the set-up first.

BIN := .venv/bin
RANKS ?= 2
MPIRUN ?= mpirun
OUTPUT ?= output/earth-dynamo-$(shell date +%Y%m%d-%H%M%S)

# Let Open MPI run as root, as in a container, and with more ranks than cores.
export OMPI_ALLOW_RUN_AS_ROOT = 1
export OMPI_ALLOW_RUN_AS_ROOT_CONFIRM = 1
export OMPI_MCA_rmaps_base_oversubscribe = 1
export PRTE_MCA_rmaps_default_mapping_policy = :oversubscribe

.PHONY: run setup test test-slurm test-oldest validate bench paper docs lint

run: setup
	$(MPIRUN) -n $(RANKS) $(BIN)/magdyn run runs/earth-dynamo.toml --output $(OUTPUT)

setup: .venv/ready

.venv/ready: pyproject.toml setup.py tools/setup.sh magdyn/spectral/kernels.pyx magdyn/spectral/loops.h
	tools/setup.sh
	touch $@

.venv-oldest/ready: pyproject.toml tools/oldest.py tools/setup_oldest.sh
	tools/setup_oldest.sh
	touch $@

# Ranks that wait must not spin on the cores that the others need.
test test-oldest: export OMPI_MCA_mpi_yield_when_idle = 1
test-oldest: BIN := .venv-oldest/bin
test-oldest: .venv-oldest/ready

test test-oldest: setup
	$(MPIRUN) --timeout 240 -n 2 $(BIN)/python -m mpi4py -m pytest -qx --only-mpi tests/parallel
	$(MPIRUN) --timeout 240 -n 3 $(BIN)/python -m mpi4py -m pytest -qx --only-mpi tests/parallel
	$(BIN)/pytest -n 2 -q

test-slurm: setup
	tools/with_slurm.sh $(BIN)/pytest -v -m slurm tests/runs

validate: setup
	$(BIN)/pytest -n 2 -m validation -rP --timeout 3600

bench: setup
	$(BIN)/python -m tools.bench

paper: setup
	$(BIN)/python -m tools.paper

docs: setup
	$(BIN)/python -m tools.settings_reference > docs/settings.md

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
