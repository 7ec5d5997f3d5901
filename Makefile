PYTHON ?= $(shell python3.11 -V >/dev/null 2>&1 && echo python3.11 || echo python3)
BIN := $(CURDIR)/.venv/bin
READY := .venv/installed

# Kernels start whichever python is first on the PATH. Notebooks run side by side, a thread each.
export PATH := $(BIN):$(PATH)
export OPENBLAS_NUM_THREADS := 1
# Without cached bytecode, each of forty kernels would compile the library again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: book test refresh handouts pdf bench lab clean

book: $(READY)
	rm -rf _build/html _build/.doctrees _build/jupyter_execute
	"$(BIN)/jupyter-book" build . --warningiserror --keep-going \
		&& "$(BIN)/python" scripts/ledger.py _build/jupyter_execute/book \
		|| { rm -f _build/html/index.html; rm -rf _build/html/book; exit 1; }

test: $(READY)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/pytest" -q -n auto --maxprocesses 4 --dist loadfile --nbval --nbval-current-env src tests book README.md

refresh: $(READY)
	"$(BIN)/python" scripts/refresh.py $(PAGES)

handouts: $(READY)
	rm -rf _build/handouts
	"$(BIN)/python" scripts/handouts.py --run

pdf: book
	"$(BIN)/python" scripts/pdf.py

bench: $(READY)
	cd scripts && "$(BIN)/python" -m benchmarks.bench_simulation
	cd scripts && "$(BIN)/python" -m benchmarks.bench_mixed
	cd scripts && "$(BIN)/python" -m benchmarks.bench_power
	cd scripts && "$(BIN)/python" -m benchmarks.bench_reading
	cd scripts && "$(BIN)/python" -m benchmarks.bench_book

lab: $(READY)
	"$(BIN)/jupyter" lab book

clean:
	rm -rf _build

$(READY): pyproject.toml constraints.txt
	test -d .venv || $(PYTHON) -m venv .venv
	"$(BIN)/python" -m pip install --constraint constraints.txt --editable ".[book,dev]"
	touch $@
