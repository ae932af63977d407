# Builds build/node.elf and build/node.hex. rules.mk lists what you can set, as in
#
#     make NETWORK=../paper.toml NODE=south BUILD=build/south

NETWORK := ../solar/network.toml
NODE := roof
SOURCES := main.c

include $(dir $(lastword $(MAKEFILE_LIST)))rules.mk
