PYTHON ?= python3
BIN := .venv/bin

.PHONY: book test lab lint pins

book: .venv/book
	$(BIN)/hiddenbias build $(BUILD)

test: .venv/book .venv/files .venv/dev
	$(BIN)/pytest $(TESTS)

lab: .venv/book .venv/files .venv/lab
	$(BIN)/jupytext --quiet --sync chapters/[0-9]*.md
	$(BIN)/jupyter lab chapters

lint: .venv/book .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	for chapter in chapters/index.md chapters/[0-9]*.md; do \
	  $(BIN)/jupytext --quiet --to ipynb --output - $$chapter | \
	    $(BIN)/ruff check --quiet --stdin-filename $$chapter.ipynb || exit 1; \
	done
	$(BIN)/mypy

# Needs uv. Its lock file names registries, so only the versions are kept.
pins:
	uv export --all-extras --no-hashes --no-header --no-annotate --no-emit-local --quiet > constraints.txt
	rm -f uv.lock

$(BIN)/python:
	$(PYTHON) -m venv .venv

# One stamp file for each extra.
.venv/book .venv/files .venv/lab .venv/dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python scripts/install.py $(@F)
	touch $@
