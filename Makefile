# The interpreter for .venv. Without one, scripts/find-python finds or fetches it.
PYTHON   ?=
SCENARIO ?= examples/clinic.yaml
CAMPAIGN ?= examples/fig8.yaml
RESULTS  ?= $(shell ls -td results/*/ 2>/dev/null | head -n 1)
# More options for testbed or pytest, as in: make demo ARGS="--runtime netns"
ARGS     ?=

BIN := .venv/bin
BUILT_FROM := pyproject.toml setup.py $(shell find placement measurements testbed -name '*.[ch]')

# Labs need root, or a Docker engine that this user may use. Tests and benchmarks need root.
SETTINGS = $(shell env | sed -n 's/^\(TESTBED_[A-Z0-9_]*\)=.*/--preserve-env=\1/p')
AS_ROOT  = $(if $(filter 0,$(shell id -u)),,sudo $(SETTINGS) env "PATH=$$PATH")
AS_OWNER = $(if $(findstring netns,$(ARGS))$(shell docker info >/dev/null 2>&1 || echo no),$(AS_ROOT))
TESTBED  = $(AS_OWNER) $(BIN)/testbed
PYTEST   = $(AS_ROOT) $(BIN)/python -m pytest -p no:cacheprovider

.PHONY: install install-dev demo verify campaign plot testbed-up testbed-down lint test smoke bench
.PHONY: test-quick test-busy test-sequences test-kernel test-pythons docs reference

install: .venv/installed
	@scripts/system-packages run

install-dev: .venv/installed-dev
	@scripts/system-packages run test

.venv/installed: $(BUILT_FROM)
	PYTHON='$(PYTHON)' scripts/python-packages '.[machines]'
	@touch $@

.venv/installed-%: $(BUILT_FROM)
	PYTHON='$(PYTHON)' scripts/python-packages '.[machines,$*]'
	@touch $@ .venv/installed

demo: install
	$(TESTBED) run examples/fig8.yaml $(ARGS)

verify: install
	$(TESTBED) verify $(SCENARIO) $(ARGS)

campaign: install
	$(TESTBED) run $(CAMPAIGN) $(ARGS)

plot: install
	$(if $(RESULTS),,$(error There are no results yet: run `make demo`, or give RESULTS=DIR))
	$(BIN)/testbed plot $(RESULTS) $(ARGS)

testbed-up: install
	$(TESTBED) up $(SCENARIO) $(ARGS)

testbed-down: install
	$(TESTBED) down $(ARGS)

lint: install-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PATH="$(CURDIR)/$(BIN):$$PATH" ansible-lint --offline --profile production playbooks </dev/null

# The manual as a site with search, in site/. A broken link or anchor stops it.
docs: install-dev
	$(BIN)/mkdocs build --strict --quiet

reference: install
	$(BIN)/python -m testbed.cli.reference >docs/commands.md

# The slow tests compare measurements, so they get the machine to themselves.
JOBS ?= $(if $(TESTBED_SLOW),0,2)
SIDE_BY_SIDE = --numprocesses $(JOBS) --dist loadgroup --no-loadscope-reorder
# Tests that fill the cores run last. With ARGS they are left out, unless those say "-m alone".
test: lint
ifeq ($(ARGS),)
	$(PYTEST) $(SIDE_BY_SIDE) -m "not alone"; status=$$?; $(PYTEST) -m alone && exit $$status
else
	$(PYTEST) $(SIDE_BY_SIDE) -m "not alone" $(ARGS)
endif

# No lab, and none of the tests that build packages, run Ansible, redraw whole reports or simulate.
LENGTHY := remote test_packaging.py test_released.py test_site.py test_stored.py
LENGTHY += measurements/test_report.py verify/test_outputs.py
LENGTHY += verify/test_downtime.py verify/test_advise.py campaigns/test_plot.py test_examples.py
LENGTHY += lab/test_convergence.py
test-quick: install-dev
	$(PYTEST) $(SIDE_BY_SIDE) -m "not lab" $(LENGTHY:%=--ignore tests/%) $(ARGS)

ROUNDS ?= 10
test-busy: install-dev
	$(AS_ROOT) env TESTBED_BUSY_ROUNDS=$(ROUNDS) TESTBED_REQUIRE=netns-open5gs \
	    $(BIN)/python -m pytest -p no:cacheprovider -v -m busy tests/promises $(ARGS)

SEQUENCES ?= 100
SEED      ?= 0
test-sequences: install-dev
	$(AS_ROOT) env TESTBED_SEQUENCES=$(SEQUENCES) TESTBED_FIRST_SEED=$(SEED) $(BIN)/python -m pytest \
	    -p no:cacheprovider -s tests/lab/test_convergence.py -k mends_a_real_lab $(ARGS)

smoke: install-dev
	$(PYTEST) -m smoke $(ARGS)

# Boots Debian's kernel as a guest, for real SCTP and netem whatever this machine's kernel has.
test-kernel: install-dev
	@scripts/system-packages kernel
	$(AS_ROOT) env KERNEL_DEB='$(KERNEL_DEB)' scripts/test-kernel $(ARGS)

# Installs a wheel under Python 3.11 to 3.14, or those in ARGS, and runs a short campaign with each.
test-pythons: install-dev
	$(AS_ROOT) scripts/test-pythons $(ARGS)

BENCHMARKS ?= $(shell grep -l __main__ benchmarks/*.py)
bench: install-dev .venv/installed-bench
	@scripts/system-packages bench
	@status=0; for script in $(BENCHMARKS); do \
	    echo "== $$script"; \
	    scripts/report-steal $(AS_ROOT) env PYTHONPATH=. $(BIN)/python $$script || status=1; \
	done; exit $$status
