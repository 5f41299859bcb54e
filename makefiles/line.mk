# Chooses the user's line, or else the built-in MODEL. It sets DATA (the traces), INPUTS (what the first
# step depends on) and OPTIONS (for every tool). V0 and PAR both reach the tools through one par file.

MODEL ?= marine
BUILT_IN ?= v0=1500
OPTIONS := par=$(OUT)/options.par

ifdef LINE
DATA := $(LINE)
ifeq ($(V0)$(PAR),)
$(error LINE= needs the near-surface velocity: give V0=, or PAR= with a file that sets v0=)
endif
else
DATA := $(OUT)/line.sgy
$(DATA): $(GIVEN)
	crs-synth $(MODEL) $(SYNTH) out=$@
endif

INPUTS := $(call escaped,$(DATA)) $(OUT)/options.par

$(OUT)/options.par: $(GIVEN) $(call escaped,$(PAR)) $(if $(LINE),,$(BUILT_IN_PAR))
	printf '%s\n' $(if $(LINE),,$(BUILT_IN)) $(if $(PAR),'par="$(if $(filter /%,$(PAR)),,$(CURDIR)/)$(PAR)"') $(if $(V0),v0=$(V0)) > $@
