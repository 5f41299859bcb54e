# Ocean-bottom data at 1000 m offset: the five attributes that crs-costack finds, over the true ones.

OUT ?= build/obs
include $(dir $(lastword $(MAKEFILE_LIST)))tools.mk

STACK := offset=1000 vsource=1500 vreceiver=2000 aperture=200 offaperture=400
INNER := unit=m cdpmin=50 cdpmax=110

all: $(addprefix $(OUT)/,pressure.png pp.png ps.png modes.png)

$(OUT)/obs.su: $(GIVEN)
	crs-synth obs | crs-costack $(STACK) out=$@

$(OUT)/obs2c.su: $(GIVEN)
	crs-synth obs2c | crs-costack $(STACK) vshear=1000 out=$@

$(OUT)/true-obs.su $(OUT)/true-obs2c.su: $(OUT)/true-%.su: $(GIVEN)
	crs-synth $* truth=1 offset=1000 out=$@

$(OUT)/pressure.png: $(OUT)/obs.su $(OUT)/true-obs.su
	crs-plot style=truth $(INNER) out=$@ $^

$(OUT)/pp.png $(OUT)/ps.png: $(OUT)/%.png: $(OUT)/obs2c.su $(OUT)/true-obs2c.su
	crs-plot style=truth mode=$* $(INNER) out=$@ $^

$(OUT)/pp.su $(OUT)/ps.su: $(OUT)/%.su: $(OUT)/obs2c.su
	crs-select stack mode=$* out=$@ $<

$(OUT)/modes.png: $(OUT)/pp.su $(OUT)/ps.su
	crs-plot title='PP stack,PS stack' samescale=1 unit=m out=$@ $^
