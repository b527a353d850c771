cmake_minimum_required(VERSION 3.25)
project(tracker C)

set(DESIGN "${CMAKE_CURRENT_SOURCE_DIR}/design.toml" CACHE FILEPATH "The nullform design")
find_program(NULLFORM nullform REQUIRED)
find_program(QEMU qemu-system-arm)

# Each CPU has an image of Arm's MPS2 board.
set(machine mps2-an386)
if(CPU STREQUAL cortex-m7)
    set(machine mps2-an500)
elseif(CPU STREQUAL cortex-m33)
    set(machine mps2-an505)
    add_link_options(-Wl,--defsym=flash_start=0x10000000,--defsym=ram_start=0x38000000)
    add_compile_definitions(UART_BASE=0x50200000u UART_IRQ=32u)
endif()

# A build configures again whenever the design has changed, and so generates the C again.
# If your design names pattern files, add them here.
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${DESIGN}")
execute_process(
    COMMAND "${NULLFORM}" generate "${DESIGN}" --harness -o "${CMAKE_CURRENT_BINARY_DIR}/generated"
    COMMAND_ERROR_IS_FATAL ANY)
include("${CMAKE_CURRENT_BINARY_DIR}/generated/trx.cmake")
include("${CMAKE_CURRENT_BINARY_DIR}/generated/harness/trx_harness.cmake")

# One program takes each sample in an interrupt, and one takes blocks by DMA.
add_executable(tracker.elf main.c board_adc.c log.c)
add_executable(tracker_dma.elf main_dma.c board_dma.c board_adc.c log.c)
add_executable(harness.elf EXCLUDE_FROM_ALL main_harness.c)
target_link_libraries(harness.elf PRIVATE trx_harness)
set(programs tracker.elf tracker_dma.elf harness.elf)

# A design with a sensor and [autotrack] also gives its antenna as a table, to close the loop on.
if(EXISTS "${CMAKE_CURRENT_BINARY_DIR}/generated/example/trx_antenna.h")
    add_executable(autotrack.elf EXCLUDE_FROM_ALL main_autotrack.c antenna.c log.c)
    list(APPEND programs autotrack.elf)
endif()
foreach(program ${programs})
    target_sources(${program} PRIVATE board.c startup.c)
    target_link_libraries(${program} PRIVATE trx_receiver gcc)
    target_link_options(${program} PRIVATE -nostdlib -Wl,--gc-sections
        "-T${CMAKE_CURRENT_SOURCE_DIR}/board.ld")
    set_property(TARGET ${program} PROPERTY LINK_DEPENDS "${CMAKE_CURRENT_SOURCE_DIR}/board.ld")
endforeach()

set(board -M ${machine} -nic none -display none -monitor none -semihosting)

# Runs the harness until it is stopped. QEMU prints the name of its serial port.
add_custom_target(harness
    COMMAND "${QEMU}" ${board} -serial pty -kernel $<TARGET_FILE:harness.elf>
    DEPENDS harness.elf
    USES_TERMINAL
    VERBATIM)

if(TARGET autotrack.elf)
    add_custom_target(autotrack
        COMMAND "${QEMU}" ${board} -serial stdio -kernel $<TARGET_FILE:autotrack.elf>
        DEPENDS autotrack.elf
        VERBATIM)
endif()

# Runs each program, and holds its log against the model. -icount ties the timer to the
# instructions, so that every run is the same.
list(APPEND board -icount shift=5,sleep=off)
add_custom_target(run
    COMMAND "${QEMU}" ${board} -serial file:board.csv -kernel $<TARGET_FILE:tracker.elf>
    COMMAND "${CMAKE_COMMAND}" -E cat board.csv
    COMMAND "${NULLFORM}" replay "${DESIGN}" capture.bin --dtype uint16 --against board.csv
        > model.csv
    COMMAND "${QEMU}" ${board} -serial file:dma_board.csv -kernel $<TARGET_FILE:tracker_dma.elf>
    COMMAND "${CMAKE_COMMAND}" -E cat dma_board.csv
    COMMAND "${NULLFORM}" replay "${DESIGN}" dma_capture.csv --against dma_board.csv > dma_model.csv
    DEPENDS tracker.elf tracker_dma.elf
    VERBATIM)
