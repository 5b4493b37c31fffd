# Each target installs what it needs into $(VENV), at the versions in constraints.txt.
# With VENV= (empty) nothing is installed, and $(PYTHON) is used as it is.

PYTHON = python3
VENV = .venv

OUT = results
RUNS =
SEED =
SCENARIOS =
JOBS =
SCHEDULER =
NOTEBOOK =

PY = $(if $(VENV),$(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)/python,$(PYTHON))
INSTALL = $(PY) -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
needs = $(if $(VENV),$(addprefix $(VENV)/.has-,$(1)))
option = $(if $(2),--$(1) '$(subst ','\'',$(2))')
WHERE = $(call option,jobs,$(JOBS)) $(call option,scheduler,$(SCHEDULER))
SIMULATOR = $(call needs,invlib $(if $(SCHEDULER),cluster))

.PHONY: help study book lab test check-installs bench notebooks data data-replication data-orders
.NOTPARALLEL:

help:
	@echo "make study             rerun the thesis into results/"
	@echo "                       (RUNS=50 SEED=1 SCENARIOS='base crash' JOBS=2 SCHEDULER=... OUT=...)"
	@echo "make book              the committed notebooks and the manual as a site, in build/book/html/"
	@echo "make lab               open the notebooks in JupyterLab"
	@echo "make test              lint, types, layers, tests, and the notebooks' outputs"
	@echo "make check-installs    the pins on other systems, and the lowest declared versions"
	@echo "make bench             speed, as ratios measured side by side"
	@echo "make notebooks         re-execute the committed notebooks in place (NOTEBOOK=03 for one)"
	@echo "make data              recompute data/study: 1,000 runs, with certificates"
	@echo "make data-replication  recompute data/replication: 10,000 runs"
	@echo "make data-orders       recompute data/orders: the cases with order costs and limits"

study: $(SIMULATOR)
	@$(PY) -m invlib study $(call option,out,$(OUT)) $(call option,runs,$(RUNS)) \
		$(call option,seed,$(SEED)) $(addprefix --scenario ,$(SCENARIOS)) $(WHERE)

book: $(call needs,invlib)
	@$(PY) -m invrun.book

# JUPYTER_PATH puts this environment's kernel before any other called python3.
lab: $(call needs,invlib lab)
	JUPYTER_PATH="$$($(PY) -c 'import sys; print(sys.prefix)')/share/jupyter" \
		$(PY) -m jupyterlab notebooks/00-index.ipynb --ServerApp.root_dir=. $(LAB_OPTIONS)

test: $(call needs,invlib cluster parquet test)
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy
	$(PY) -c "from importlinter.cli import lint_imports_command as lint; lint()" --no-cache
	$(PY) -c "from invlib.study.warm import warm_up; warm_up()"
	OPENBLAS_NUM_THREADS=1 $(PY) -m pytest --nbval notebooks tests invlib apps --dist loadfile \
		--numprocesses $(or $(JOBS),auto) --maxprocesses 8

check-installs: $(call needs,invlib test installs)
	$(PY) -m pytest tests/invrun/check_installs.py

bench: $(call needs,invlib test bench)
	$(PY) -m benchmarks

notebooks: $(call needs,invlib)
	$(PY) -m invrun.refresh $(NOTEBOOK) $(call option,jobs,$(JOBS))

data: $(SIMULATOR)
	$(PY) -m invrun.store study $(WHERE)

data-replication: $(SIMULATOR)
	$(PY) -m invrun.store replication $(WHERE)

data-orders: $(SIMULATOR)
	$(PY) -m invrun.store orders $(WHERE)

ifneq ($(VENV),)
$(VENV)/.has-invlib: pyproject.toml constraints.txt
	@$(PYTHON) -c "import sys; sys.version_info >= (3, 11) or sys.exit('invlib needs Python 3.11 or later: make PYTHON=python3.11 ...')"
	@echo "Installing invlib into $(VENV)"
	@$(PY) -m pip --version >/dev/null 2>&1 || $(PYTHON) -m venv $(VENV)
	@$(INSTALL) --editable .
	@touch $@

# stockpyl asks for documentation tools and old libraries that its computations do not use.
$(VENV)/.has-bench: $(VENV)/.has-invlib
	$(INSTALL) --no-deps stockpyl==1.0.2
	$(INSTALL) --no-warn-conflicts jsonpickle networkx tabulate tqdm
	@touch $@

$(VENV)/.has-%: $(VENV)/.has-invlib
	@echo "Installing the $* extra into $(VENV)"
	@$(INSTALL) --no-warn-conflicts --editable '.[$*]'
	@touch $@
endif
