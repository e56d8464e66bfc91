# Builds the .mfront files with an installed TFEL, once per interface that it offers.
# Level 0 optimises without -march=native, so the libraries are portable.
find_program(MFRONT mfront HINTS "$ENV{TFELHOME}/bin")
if(NOT MFRONT)
  message(STATUS "mfront not found: building the native libraries only")
  return()
endif()

# A TFEL that was moved, as conda's is, looks for its headers where it was built.
get_filename_component(program "${MFRONT}" REALPATH)
get_filename_component(home "${program}/../.." ABSOLUTE)
if(IS_DIRECTORY "${home}/include/TFEL")
  set(in_its_home "${CMAKE_COMMAND}" -E env "TFELHOME=${home}" "PATH=${home}/bin:$ENV{PATH}")
endif()

file(GLOB laws CONFIGURE_DEPENDS "${PROJECT_SOURCE_DIR}/behaviours/*.mfront")
execute_process(COMMAND "${MFRONT}" --list-behaviour-interfaces OUTPUT_VARIABLE offered)

# The name that mfront gives to each interface's library.
set(generic_library libBehaviour)
set(abaqus_library libABAQUSBEHAVIOUR)
set(calculix_library libCALCULIXBEHAVIOUR)
set(aster_library libAsterBehaviour)

foreach(interface generic abaqus calculix aster)
  if(NOT offered MATCHES "- ${interface}")
    message(STATUS "This mfront has no ${interface} interface: skipping it")
    continue()
  endif()
  set(folder "${PROJECT_BINARY_DIR}/mfront/${interface}")
  set(library "${folder}/src/${${interface}_library}${CMAKE_SHARED_LIBRARY_SUFFIX}")
  file(MAKE_DIRECTORY "${folder}")
  add_custom_command(
    OUTPUT "${library}"
    COMMAND ${in_its_home} "${MFRONT}" --obuild=level0 --interface=${interface} ${laws}
    DEPENDS ${laws}
    WORKING_DIRECTORY "${folder}"
    VERBATIM)
  add_custom_target(mfront_${interface} ALL DEPENDS "${library}")
  install(PROGRAMS "${library}" DESTINATION ${library_folder})
endforeach()
