# Builds build/node.elf and build/node.hex. ../uno_node/rules.mk lists what you can set, as in
#
#     make NODE=ridge BUILD=build/ridge

NETWORK := ../lora/network.toml
NODE := gate
SOURCES := main.c modem.c modem_port.c

include ../uno_node/rules.mk

$(BUILD)/node.elf: modem.h modem_port.h
