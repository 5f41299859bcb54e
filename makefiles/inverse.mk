# Inverse CRS, after Perroud, Tygel and Freitas: how far one gather reaches, and a repaired gather.

OUT ?= build/inverse
include $(dir $(lastword $(MAKEFILE_LIST)))tools.mk

MODELS := plane circle

all: $(OUT)/errors.png $(OUT)/repaired.png

$(MODELS:%=$(OUT)/true-%.su): $(OUT)/true-%.su: $(GIVEN)
	crs-synth $* noise=0 out=$@

$(MODELS:%=$(OUT)/zo-%.su): $(OUT)/zo-%.su: $(GIVEN)
	crs-synth $* offset=0 seed=2 out=$@

# The whole data set, from the zero-offset section and the one gather at x = 2000 m.
$(MODELS:%=$(OUT)/built-%.su): $(OUT)/built-%.su: $(OUT)/zo-%.su $(OUT)/true-%.su
	crs-synth $* cdpmin=80 cdpmax=80 | crs-inverse zo=$< like=$(OUT)/true-$*.su aperture=500 operator=hyperbolic out=$@

$(OUT)/errors.png: $(foreach model,$(MODELS),$(OUT)/built-$(model).su $(OUT)/true-$(model).su)
	crs-plot style=error title='Dipping plane,Circle' unit=m out=$@ $^

$(OUT)/killed.su: $(GIVEN)
	crs-synth noise=0.1 shots=70 | crs-prep kill killchannels=9:14:1,31,32 out=$@

$(OUT)/zo.su: $(OUT)/killed.su
	crs-cmpstack $< | crs-zosearch v0=1500 events=2 data=$< | crs-optimize data=$< out=$@

$(OUT)/repaired.su: $(OUT)/killed.su $(OUT)/zo.su
	crs-inverse attrs=$(OUT)/zo.su spreading=0 out=$@ $<

$(OUT)/repaired.png: $(OUT)/killed.su $(OUT)/repaired.su
	crs-plot subset=middle title='With dead traces,Repaired' samescale=1 unit=m out=$@ $^
