# Builds build/node.elf and build/node.hex. The network is solved again when its file or a
# measured file changes, and only then.

NETWORK := ../solar/network.toml
NODE := roof

CC := avr-gcc
CFLAGS := -mmcu=atmega328p -DF_CPU=16000000UL -std=c99 -Os -Wall -Wextra \
          -ffunction-sections -fdata-sections -Wl,--gc-sections

build/node.hex: build/node.elf
	avr-objcopy -O ihex $< $@

build/node.elf: main.c board.c board.h build/generated.stamp
	$(CC) $(CFLAGS) -Ibuild/generated -Ibuild/generated/hil_agent -o $@ \
	    main.c board.c build/generated/*.c build/generated/hil_agent/*.c

# `generate` leaves an unchanged file untouched, so a stamp records when it last ran.
build/generated.stamp: build/policy.json
	ehwsn-deploy generate $< -o build/generated --node $(NODE) --agent
	touch $@

# The depfile lists the measured files.
build/policy.json: $(NETWORK)
	ehwsn-deploy solve $(NETWORK) -o $@ --depfile build/policy.d

-include build/policy.d
