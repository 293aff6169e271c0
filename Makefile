PYTHON ?= python3
REQUIREMENTS ?= requirements.txt
OFFSETS ?= 1000 2000 3000 4000 5000
CONTESTS ?= bsd error_control events differences selection
READY := .venv/.ready
export PATH := $(CURDIR)/.venv/bin:$(PATH)
RUN := .venv/bin/python -m
# These run a process on each core, and threads of linear algebra would crowd them.
book test quick seeds: export OMP_NUM_THREADS := 1
book test quick seeds: export OPENBLAS_NUM_THREADS := 1

.PHONY: book test quick lint test-site test-lab test-install test-oldest faults seeds refresh bench lab clean

book: $(READY)  ## Execute every chapter and build _build/html
	.venv/bin/jupyter-book build . -W --keep-going -n --all

test: $(READY)  ## Unit tests, docstring examples, and strict nbval on every chapter
	$(RUN) pytest -q -n auto --maxprocesses 4 --dist loadscope --no-loadscope-reorder

quick: $(READY)  ## The same without the chapters and the slow simulations
	$(RUN) pytest -q -n auto --maxprocesses 4 --dist loadscope \
		-m "not (slow or site or lab or install)" tests bsdlib README.md

lint: $(READY)  ## ruff, mypy, and the workflow's schema
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy
	$(RUN) check_jsonschema --builtin-schema vendor.github-workflows .github/workflows/*.yml

test-site: $(READY)  ## Drive Chromium over the pages that `make book` built
	$(RUN) pytest -q -m site tests/book

test-lab: $(READY)  ## Drive Chromium over the notebooks in JupyterLab
	$(RUN) pytest -q -m lab tests/book

test-install: $(READY)  ## Install from a wheel and from git into clean environments
	$(RUN) pytest -q -m install tests/test_install.py

test-oldest:  ## Unit tests with the oldest dependencies that bsdlib admits
	PYTHON=$(PYTHON) .ci/oldest

faults: $(READY)  ## Plant faults in the engine, and see that the chapters catch them
	.venv/bin/python book/_tools/plant_faults.py

seeds: $(READY)  ## Rerun the assertions of every chapter, or of CHAPTERS, under other seeds
	.venv/bin/python book/_tools/reseed.py $(CHAPTERS) --offsets $(OFFSETS)

refresh: $(READY)  ## Make every notebook from its text, or only CHAPTERS="model study"
	.venv/bin/python book/_tools/refresh.py $(CHAPTERS)

bench: $(READY)  ## Rewrite the timings, and then the contests with rivals
	.venv/bin/python tests/benchmarks/run.py
	for subject in $(CONTESTS); do \
		.venv/bin/python tests/benchmarks/contest_$$subject.py || exit; done

lab: $(READY)  ## Open the chapters in JupyterLab
	.venv/bin/jupyter-lab book --LabApp.app_settings_dir="$(CURDIR)/book/_tools/lab"

clean:
	rm -rf _build build dist
	find bsdlib -name __pycache__ -prune -exec rm -r {} +

$(READY): $(REQUIREMENTS) pyproject.toml
	@$(PYTHON) .ci/supported.py
	test -x .venv/bin/pip || $(PYTHON) -m venv .venv
	$(RUN) pip install --quiet -r $(REQUIREMENTS) -e .
	touch $@
