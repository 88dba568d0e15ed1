pkg_check_modules(CMOCKA REQUIRED IMPORTED_TARGET cmocka)

file(GLOB support_sources CONFIGURE_DEPENDS support/*.c)
add_library(test_support STATIC ${support_sources})
target_include_directories(test_support PUBLIC .)
target_link_libraries(test_support PUBLIC libtakt PkgConfig::CMOCKA)

# The tests paste these two into shell commands, so a path with a space gets a plain link.
set(source_dir ${PROJECT_SOURCE_DIR})
set(build_dir ${PROJECT_BINARY_DIR})
if("${source_dir}${build_dir}" MATCHES "[^A-Za-z0-9_./+-]")
  if(NOT IS_DIRECTORY "${TAKT_LINKS}")
    execute_process(COMMAND mktemp -d /tmp/takt-links-XXXXXX OUTPUT_VARIABLE links
                    OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
    set(TAKT_LINKS ${links} CACHE INTERNAL "")
  endif()
  foreach(name source_dir build_dir)
    file(CREATE_LINK ${${name}} ${TAKT_LINKS}/${name} SYMBOLIC)
    set(${name} ${TAKT_LINKS}/${name})
  endforeach()
endif()
target_compile_definitions(test_support PUBLIC SOURCE_DIR="${source_dir}" BUILD_DIR="${build_dir}")

file(GLOB test_sources CONFIGURE_DEPENDS */test_*.c)
if(TAKT_SANITIZE)
  # A library built with the sanitizers is not one to install, and links into no plain program.
  list(FILTER test_sources EXCLUDE REGEX "/test_install\\.c$")
endif()
foreach(source IN LISTS test_sources)
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE test_support)
  add_test(NAME ${name} COMMAND ${name})
  set_tests_properties(${name} PROPERTIES TIMEOUT 600)
endforeach()

# Each takes half a minute or more under the sanitizers. They start first, so that no core idles.
set_tests_properties(
  test_calibrate test_caveats test_diagnose test_engine_keys test_explore_command test_explore_model
  test_ir_accelerators test_ir_graph test_key_flags test_learn_command test_live_sampling
  test_programs test_releases test_run_command test_threads test_tune test_what_if
  PROPERTIES LABELS long COST 60)

# The tracer's rewriting needs no operating system, so a test can hold it.
file(GLOB rewrite_sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/guest/tracer/rewrite/*.c)
target_sources(test_rewriting PRIVATE ${rewrite_sources})
target_include_directories(test_rewriting PRIVATE ${PROJECT_SOURCE_DIR}/guest/tracer)
