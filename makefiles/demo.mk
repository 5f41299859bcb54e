# The main job, from prestack traces to a picture of the CMP stack beside the CRS stack.
#
#   make -f makefiles/demo.mk                        the built-in line
#   make -f makefiles/demo.mk LINE=my.sgy V0=1500    your own; PAR=my.par adds options

OUT ?= build/demo
SETTINGS = $(LINE) $(V0) $(PAR)
include $(dir $(lastword $(MAKEFILE_LIST)))tools.mk
include $(HERE)line.mk

all: $(OUT)/qc.png $(OUT)/attributes.png

$(OUT)/cmp.su: $(INPUTS)
	crs-cmpstack $(OPTIONS) out=$@ '$(DATA)'

$(OUT)/zo.su: $(OUT)/cmp.su
	crs-zosearch $(OPTIONS) data='$(DATA)' $< | crs-optimize $(OPTIONS) data='$(DATA)' out=$@

$(OUT)/qc.png: $(OUT)/cmp.su $(OUT)/zo.su
	crs-plot $(OPTIONS) title='CMP stack,CRS stack' samescale=1 width=12 height=6 out=$@ $^

$(OUT)/attributes.png: $(OUT)/zo.su
	crs-plot $(OPTIONS) out=$@ $<
