# Included by every flow: finds the tools, and makes recipes safe.
#
# In a checkout, the tools are installed into build/venv on first use. With INSTALLED=1, or when this
# folder has been copied elsewhere, those on PATH serve. Results go under build/ in the current folder.

HERE := $(dir $(lastword $(MAKEFILE_LIST)))
ROOT := $(abspath $(HERE)..)
PYTHON ?= python3

SHELL := bash
.SHELLFLAGS := -e -o pipefail -c
.DELETE_ON_ERROR:
.SUFFIXES:
.DEFAULT_GOAL := all
.PHONY: all FORCE

ifeq ($(wildcard $(HERE)../crs_tools/version.py),)
INSTALLED ?= 1
else ifneq ($(ROOT),$(CURDIR))
INSTALLED ?= $(if $(shell command -v crs-cmpstack),1)
endif

ifneq ($(INSTALLED),1)
VENV ?= build/venv
TOOLS := $(VENV)/installed
export PATH := $(if $(filter /%,$(VENV)),,$(CURDIR)/)$(VENV)/bin:$(PATH)

$(TOOLS): $(HERE)../pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet --disable-pip-version-check --editable '$(HERE)..$(EXTRAS)'
	touch $@
endif

# What a flow was last given on the command line. It is rewritten only when that changes,
# so that another LINE= or V0= rebuilds, and a second run does nothing.
ifdef OUT
GIVEN := $(OUT)/given.txt
ifneq ($(shell cat $(GIVEN) 2>/dev/null),$(strip given $(SETTINGS)))
$(GIVEN): FORCE
endif
$(GIVEN): | $(TOOLS)
	@mkdir -p $(OUT)
	@echo '$(strip given $(SETTINGS))' > $@
endif

# A file name as a prerequisite, with its spaces escaped.
EMPTY :=
escaped = $(subst $(EMPTY) ,\ ,$(1))
