# Builds $(BUILD)/node.elf and node.hex from SOURCES, with the table of the node NODE of NETWORK.
# The image serves every node that has that table. The network is solved again when its file or a
# measured file changes, and only then.

BUILD := build
# Name a policy of your own, and NETWORK is not solved.
POLICY := $(BUILD)/policy.json
# An Uno's clock and supply, and a typical chip's own reference.
F_CPU := 16000000
SUPPLY_MV := 5000
BANDGAP_MV := 1100
# Above 1, slots pass that many times faster. For the emulator only.
SPEED_UP := 1

HERE := $(dir $(lastword $(MAKEFILE_LIST)))
GENERATED := $(BUILD)/generated
CC := avr-gcc
CFLAGS := -mmcu=atmega328p -std=c99 -Os -Wall -Wextra \
          -ffunction-sections -fdata-sections -Wl,--gc-sections \
          -DF_CPU=$(F_CPU)UL -DSUPPLY_MV=$(SUPPLY_MV) -DBANDGAP_MV=$(BANDGAP_MV) \
          -DSPEED_UP=$(SPEED_UP)

$(BUILD)/node.hex: $(BUILD)/node.elf
	avr-objcopy -O ihex $< $@

$(BUILD)/node.elf: $(SOURCES) $(HERE)board.c $(HERE)board.h $(HERE)this_node.h \
                   $(BUILD)/generated.stamp $(BUILD)/CFLAGS.value
	$(CC) $(CFLAGS) -I$(HERE) -I$(GENERATED) -I$(GENERATED)/hil_agent -o $@ \
	    $(SOURCES) $(HERE)board.c $(GENERATED)/ehwsn_node.c $(GENERATED)/hil_agent/*.c

# `generate` leaves an unchanged file untouched, so a stamp records when it last ran.
$(BUILD)/generated.stamp: $(POLICY) $(BUILD)/POLICY.value $(BUILD)/NODE.value
	ehwsn-deploy generate $< -o $(GENERATED) --node $(NODE) --name node --agent
	touch $@

# The depfile lists the measured files.
ifeq ($(origin POLICY),file)
$(POLICY): $(NETWORK) $(BUILD)/NETWORK.value
	ehwsn-deploy solve $(NETWORK) -o $@ --depfile $(BUILD)/policy.d

-include $(BUILD)/policy.d
endif

# Changes when the variable of its name does, so that no image of other settings is left standing.
$(BUILD)/%.value: always
	@mkdir -p $(BUILD)
	@echo '$($*)' | cmp -s - $@ || echo '$($*)' > $@

.PHONY: always
always:
