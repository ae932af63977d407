# Builds build/node.elf and build/node.hex. ../uno_node/rules.mk lists what you can set, as in
#
#     make NODE=barn BUILD=build/barn

NETWORK := ../lora/network.toml
NODE := gate
SOURCES := main.c modem.c

include ../uno_node/rules.mk

$(BUILD)/node.elf: modem.h
