# Three ways to a 1000 m section of two diffractors, after Bauer, Schwarz and Gajewski.

OUT ?= build/diffractions
include $(dir $(lastword $(MAKEFILE_LIST)))tools.mk

PATCH := offset=1000 aperture=150 offaperture=300

all: $(OUT)/diffractions.png

$(OUT)/line.su: $(GIVEN)
	crs-synth diffractors out=$@

# As in the paper, the zero-offset attributes come from short offsets and the hyperbolic operator.
$(OUT)/zo.su: $(OUT)/line.su
	crs-cmpstack offmax=500 $< | crs-zosearch v0=1800 aperture=150 events=2 operator=hyperbolic data=$< | crs-optimize data=$< out=$@

$(OUT)/partial.su: $(OUT)/line.su $(OUT)/zo.su
	crs-enhance $(PATCH) attrs=$(OUT)/zo.su out=$@ $<

$(OUT)/predicted.su: $(OUT)/line.su $(OUT)/zo.su
	crs-copredict $(PATCH) attrs=$(OUT)/zo.su out=$@ $<

$(OUT)/generic.su: $(OUT)/line.su
	crs-costack $(PATCH) vsource=1800 out=$@ $<

$(OUT)/diffractions.png: $(OUT)/partial.su $(OUT)/predicted.su $(OUT)/generic.su
	crs-plot title='Partial CRS,Prediction,Common-offset CRS' samescale=1 unit=m tmin=0.6 tmax=2.1 out=$@ $^
