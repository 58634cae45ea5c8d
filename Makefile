PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile
STAMPS := $(VENV)/stamps
OLDEST := build/oldest
CHECKED := build/checked
KERNELS := $(wildcard $(addprefix kernels/lagrelax_kernels/*.,pyx pxd h))

.PHONY: demo test test-thorough test-oldest lint docs benchmark wheel-test
.DELETE_ON_ERROR:
# The tests start many Pythons, which must not each compile the package again.
unexport PYTHONDONTWRITEBYTECODE

demo: $(STAMPS)/kernels
	@mkdir -p build
	$(BIN)/python examples/crew.py build/crew.spp
	$(BIN)/lagrelax solve build/crew.spp --method penalty --output build/crew.json
	$(BIN)/lagrelax check build/crew.spp build/crew.json
	$(BIN)/lagrelax solve build/crew.spp --time-limit 5

test: $(STAMPS)/kernels $(STAMPS)/needs-test
	$(BIN)/python -m pytest -q -n 2 --dist worksteal

# A kernel that runs without the GIL cannot raise, so a failed bounds check is only a warning.
test-thorough: $(STAMPS)/kernels $(STAMPS)/needs-test $(CHECKED)/built
	HYPOTHESIS_PROFILE=thorough PYTHONPATH="$(CURDIR)/$(CHECKED)/kernels" \
	LAGRELAX_DATA="$${LAGRELAX_DATA:-$(wildcard ../shared/data)}" LAGRELAX_CHECK_BOUNDS=1 \
	$(BIN)/python -m pytest -q -n 2 --dist worksteal -W error::pytest.PytestUnraisableExceptionWarning

test-oldest: $(STAMPS)/kernels $(OLDEST)/requirements.txt
	$(OLDEST)/bin/python -m pytest -q -n 2 --dist worksteal

lint: $(STAMPS)/kernels $(STAMPS)/needs-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(CURDIR)/$(BIN):$$PATH" cython-lint $(filter-out %.h,$(KERNELS))
	$(BIN)/mypy --strict

docs: $(STAMPS)/kernels $(STAMPS)/needs-docs
	$(BIN)/sphinx-build -q -W --keep-going -E docs build/docs

benchmark: $(STAMPS)/kernels $(STAMPS)/needs-benchmark
	$(BIN)/python -m benchmarks $(SUITES)

wheel-test: $(STAMPS)/needs-build $(STAMPS)/needs-package
	.ci/wheel-test $(BIN)/python

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# The requirements of the build, or of one extra. Installing ".[extra]" would compile again.
$(STAMPS)/needs-%: pyproject.toml | $(BIN)/python
	@mkdir -p $(STAMPS)
	@$(BIN)/python -c 'import tomllib; toml = tomllib.load(open("pyproject.toml", "rb")); \
	lists = {"build": toml["build-system"]["requires"], **toml["project"]["optional-dependencies"]}; \
	print(*lists["$*"], sep="\n")' > $@
	$(PIP) --requirement $@

# This compiles the kernels too, so the next rule has nothing to do after it.
$(STAMPS)/package: pyproject.toml setup.py $(STAMPS)/needs-build
	$(PIP) --no-build-isolation --editable .
	@touch $@ $(STAMPS)/kernels

$(STAMPS)/kernels: $(KERNELS) | $(STAMPS)/package
	@[ -f $@ ] && [ -z "$$(find $(KERNELS) -newer $@)" ] || $(BIN)/python setup.py -q build_ext --inplace
	@touch $@

# A second copy of the kernels, with bounds checks.
$(CHECKED)/built: $(KERNELS) setup.py $(STAMPS)/needs-build
	@mkdir -p $(CHECKED)/kernels/lagrelax_kernels
	@cp -p $(KERNELS) kernels/lagrelax_kernels/__init__.py $(CHECKED)/kernels/lagrelax_kernels
	cd $(CHECKED) && LAGRELAX_CHECK_BOUNDS=1 "$(CURDIR)/$(BIN)/python" "$(CURDIR)/setup.py" -q \
	build_ext --build-lib kernels
	@touch $@

# A second environment, with each lower limit exactly. It borrows the first one's editable install,
# so that nothing is compiled again.
$(OLDEST)/requirements.txt: pyproject.toml $(STAMPS)/package
	$(BIN)/python -m venv --clear $(OLDEST)
	@$(BIN)/python -c 'import tomllib; toml = tomllib.load(open("pyproject.toml", "rb")); \
	extras = toml["project"]["optional-dependencies"]; \
	limits = toml["project"]["dependencies"] + extras["plot"] + extras["dask"]; \
	pins = [each if "<" in each else each.replace(">=", "==") for each in limits]; \
	tests = [each for each in extras["test"] if not each.startswith(("linopy", "pypsa", "cvxpy"))]; \
	print(*pins, *tests, *toml["build-system"]["requires"], sep="\n")' > $@
	$(OLDEST)/bin/python -m pip install --quiet --disable-pip-version-check --requirement $@
	cp -R $(VENV)/lib/python*/site-packages/*lagrelax* $(OLDEST)/lib/python*/site-packages
	sed '1s|.*|#!$(abspath $(OLDEST))/bin/python|' $(BIN)/lagrelax > $(OLDEST)/bin/lagrelax
	chmod +x $(OLDEST)/bin/lagrelax
