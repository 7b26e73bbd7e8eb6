# SPDX-License-Identifier: GPL-2.0
#
# Each test gets a camera of its own. Build as usual, and run `ctest`, or `rvivid run -- ctest -j4` to share a machine.

cmake_minimum_required(VERSION 3.18)
project(sample C)
enable_testing()
find_program(RVIVID rvivid REQUIRED)

add_executable(grab grab.c)
add_test(NAME healthy COMMAND ${RVIVID} exec --device rvivid -- $<TARGET_FILE:grab>)
add_test(NAME unplugged COMMAND ${RVIVID} exec --device rvivid --script "at 3 unplug" -- $<TARGET_FILE:grab> gone)
