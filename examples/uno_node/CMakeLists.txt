# The same firmware as the Makefile builds:
#
#     cmake -B build --toolchain uno.cmake && cmake --build build

cmake_minimum_required(VERSION 3.21)
project(uno_node LANGUAGES C)

set(NETWORK ../solar/network.toml CACHE STRING "The network file")
set(NODE roof CACHE STRING "The node to build")

execute_process(COMMAND ehwsn-deploy cmake-module
  OUTPUT_VARIABLE ehwsn_module OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
include("${ehwsn_module}")
ehwsn_add_network(solar NETWORK "${NETWORK}" NODES ${NODE} NAME node AGENT)

add_executable(node.elf main.c board.c)
target_link_libraries(node.elf PRIVATE ehwsn_node ehwsn-agent)
