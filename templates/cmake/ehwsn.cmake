# Solves a network and generates its C as part of a build. Needs CMake 3.20.
#
#   ehwsn_add_network(<name> NETWORK <network.toml> NODES <node>... [PLAIN] [AGENT])
#   ehwsn_add_network(<name> NETWORK <network.toml> NAME <node> [NODES <alike>...] [PLAIN] [AGENT])
#
# Defines a static library ehwsn_<node> for each node, and with AGENT the library ehwsn-agent.
# With NAME there is one such node: the table that NODES, or else all nodes, share.
# The policy is <name>/policy.json in the current binary folder, and the target <name> makes it.
# Both steps run again when the network file or a measured file changes, and only then.

include_guard(GLOBAL)
cmake_policy(VERSION 3.20...3.25)

find_program(EHWSN_DEPLOY ehwsn-deploy REQUIRED NO_CMAKE_FIND_ROOT_PATH)

function(ehwsn_add_network name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "PLAIN;AGENT" "NETWORK;NAME" "NODES")
  # A node may be called `off` or `n`, so ask whether the arguments are there, not if they are true.
  if(NOT DEFINED arg_NETWORK OR NOT (DEFINED arg_NODES OR DEFINED arg_NAME)
      OR DEFINED arg_UNPARSED_ARGUMENTS)
    message(FATAL_ERROR "usage: ehwsn_add_network(<name> NETWORK <network.toml> "
      "NODES <node>... [NAME <node>] [PLAIN] [AGENT])")
  endif()
  cmake_path(ABSOLUTE_PATH arg_NETWORK NORMALIZE OUTPUT_VARIABLE network)
  set(folder "${CMAKE_CURRENT_BINARY_DIR}/${name}")

  set(options "")
  foreach(node IN LISTS arg_NODES)
    list(APPEND options --node ${node})
  endforeach()
  set(written ${arg_NODES})
  if(DEFINED arg_NAME)
    list(APPEND options --name ${arg_NAME})
    set(written ${arg_NAME})
  endif()

  set(outputs "${folder}/policy.json" "${folder}/ehwsn.h")
  foreach(node IN LISTS written)
    list(APPEND outputs "${folder}/ehwsn_${node}.h" "${folder}/ehwsn_${node}.c")
    _ehwsn_add_library(ehwsn_${node} "${folder}" "${folder}/ehwsn_${node}.c")
    add_dependencies(ehwsn_${node} ${name})
  endforeach()
  if(arg_PLAIN)
    list(APPEND options --plain)
  endif()

  # The measured files are listed now, and again whenever the network file changes. A depfile would
  # tell of them too, but Ninja misreads one under a folder such as "Bob's R&D".
  set(inputs "")
  set(solve_options "")
  set(depfile "")
  get_source_file_property(is_generated "${network}" GENERATED)
  if(EXISTS "${network}" AND NOT is_generated)
    _ehwsn_measured_files(inputs "${network}")
  else()
    _ehwsn_require_depfiles("${network}")
    set(solve_options --depfile "${folder}/policy.d")
    set(depfile DEPFILE "${folder}/policy.d")
  endif()

  # `generate` leaves an unchanged file untouched, which a build would take for out of date.
  add_custom_command(
    OUTPUT ${outputs}
    COMMAND "${EHWSN_DEPLOY}" solve "${network}" -o "${folder}/policy.json" ${solve_options}
    COMMAND "${EHWSN_DEPLOY}" generate "${folder}/policy.json" -o "${folder}" ${options}
    COMMAND "${CMAKE_COMMAND}" -E touch ${outputs}
    DEPENDS "${network}" ${inputs}
    ${depfile}
    COMMENT "Solving ${arg_NETWORK}"
    VERBATIM)
  # The libraries wait for this one target, so a parallel build solves once.
  add_custom_target(${name} DEPENDS ${outputs})

  if(arg_AGENT AND NOT TARGET ehwsn-agent)
    cmake_path(SET agent NORMALIZE "${CMAKE_CURRENT_FUNCTION_LIST_DIR}/../../firmware_stub/agent")
    file(GLOB sources "${agent}/hil_*.c")
    _ehwsn_add_library(ehwsn-agent "${agent}" ${sources})
  endif()
endfunction()

# A fault in the network file gives no files here. `solve` then reports it, in the build.
function(_ehwsn_measured_files result network)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${network}")
  execute_process(COMMAND "${EHWSN_DEPLOY}" cmake-module --inputs-of "${network}"
    OUTPUT_VARIABLE lines OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET ENCODING UTF-8)
  string(REPLACE "\n" ";" files "${lines}")
  set(${result} "${files}" PARENT_SCOPE)
endfunction()

function(_ehwsn_require_depfiles network)
  if(CMAKE_VERSION VERSION_LESS 3.21 AND NOT CMAKE_GENERATOR MATCHES "Ninja|Makefiles")
    message(FATAL_ERROR "${network} is missing. If the build makes it, "
      "${CMAKE_GENERATOR} needs CMake 3.21 to follow its measured files; upgrade CMake.")
  endif()
endfunction()

function(_ehwsn_add_library target headers)
  add_library(${target} STATIC ${ARGN})
  target_include_directories(${target} PUBLIC "${headers}")
  set_target_properties(${target} PROPERTIES C_STANDARD 99)
endfunction()
