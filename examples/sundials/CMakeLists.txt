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

# CVODE's library includes the serial vector and the dense solver. SUNDIALS 7 adds a core library.
find_path(SUNDIALS_INCLUDE cvode/cvode.h REQUIRED)
find_library(SUNDIALS_CVODE sundials_cvode REQUIRED)
find_library(SUNDIALS_CORE sundials_core)

add_executable(cascade cascade.c)
set_target_properties(cascade PROPERTIES C_STANDARD 99)
target_include_directories(cascade SYSTEM PRIVATE "${SUNDIALS_INCLUDE}")
target_link_libraries(cascade PRIVATE psigrid::grid "${SUNDIALS_CVODE}")
if(SUNDIALS_CORE)
  target_link_libraries(cascade PRIVATE "${SUNDIALS_CORE}")
endif()
