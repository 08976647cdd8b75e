# From the top of the repository:
#
#     psigrid export ieee14 --name grid --out out/grid
#     cmake -S examples/sundials -B build/sundials -DGRID_DIR=out/grid
#     cmake --build build/sundials
#     build/sundials/cascade
cmake_minimum_required(VERSION 3.18...3.25)
project(cascade LANGUAGES C)

set(GRID_DIR "" CACHE PATH "The folder that `psigrid export ieee14 --name grid` wrote")
if(NOT EXISTS "${GRID_DIR}/grid.h")
  message(FATAL_ERROR "Run `psigrid export ieee14 --name grid --out DIR`, and give -DGRID_DIR=DIR.")
endif()
add_subdirectory("${GRID_DIR}" grid)

# A model with algebraic states needs IDA, and gets the program `algebraic` in place of `cascade`.
file(STRINGS "${GRID_DIR}/grid.h" HAS_ALGEBRAIC REGEX "^#define GRID_ALGEBRAIC_STATES [1-9]")
if(HAS_ALGEBRAIC)
  set(PROGRAM algebraic)
  set(SOLVER ida)
else()
  set(PROGRAM cascade)
  set(SOLVER cvode)
endif()

# Either solver's library includes the serial vector and the dense solver. SUNDIALS 7 adds a core library.
find_path(SUNDIALS_INCLUDE ${SOLVER}/${SOLVER}.h REQUIRED)
find_library(SUNDIALS_${SOLVER} sundials_${SOLVER} REQUIRED)
find_library(SUNDIALS_CORE sundials_core)

add_executable(${PROGRAM} ${PROGRAM}.c)
set_target_properties(${PROGRAM} PROPERTIES C_STANDARD 99)
target_include_directories(${PROGRAM} SYSTEM PRIVATE "${SUNDIALS_INCLUDE}")
target_link_libraries(${PROGRAM} PRIVATE psigrid::grid "${SUNDIALS_${SOLVER}}")
if(SUNDIALS_CORE)
  target_link_libraries(${PROGRAM} PRIVATE "${SUNDIALS_CORE}")
endif()
