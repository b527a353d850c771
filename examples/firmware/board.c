/* Arm's MPS2 board, as QEMU emulates it. Its timer and UART are real registers. */

#include "board.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))

#define SYSTICK_CONTROL REGISTER(0xE000E010u)
#define SYSTICK_RELOAD  REGISTER(0xE000E014u)
#define SYSTICK_COUNT   REGISTER(0xE000E018u)
#define SYSTICK_RUNNING 7u /* counting the CPU's clock, with its interrupt */

#define DEBUG_CONTROL REGISTER(0xE000EDFCu)
#define DWT_CONTROL   REGISTER(0xE0001000u)
#define DWT_CYCLES    REGISTER(0xE0001004u)
#define DWT_LOCK      REGISTER(0xE0001FB0u)
#define DWT_KEY       0xC5ACCE55u /* a Cortex-M7 needs it */
#define DEBUG_TRACING (1u << 24)
#define DWT_COUNTING  1u

#ifndef UART_BASE
#define UART_BASE 0x40004000u
#define UART_IRQ  0u
#endif
#define UART_DATA      REGISTER(UART_BASE)
#define UART_STATE     REGISTER(UART_BASE + 0x04u)
#define UART_CONTROL   REGISTER(UART_BASE + 0x08u)
#define UART_CLEAR     REGISTER(UART_BASE + 0x0Cu)
#define UART_DIVIDER   REGISTER(UART_BASE + 0x10u)
#define UART_BOTH_WAYS 3u
#define UART_TX_FULL   1u
#define UART_RX_FULL   2u
#define UART_RX_WAKES  8u

#define NVIC_ENABLE REGISTER(0xE000E100u + (4u * (UART_IRQ / 32u)))
#define NVIC_CLEAR  REGISTER(0xE000E280u + (4u * (UART_IRQ / 32u)))

void board_init(void)
{
    UART_DIVIDER = BOARD_CLOCK_HZ / 115200u;
    UART_CONTROL = UART_BOTH_WAYS | UART_RX_WAKES;
    (void)UART_DATA; /* QEMU holds back bytes that came early, until a read */
    DEBUG_CONTROL |= DEBUG_TRACING;
    DWT_LOCK = DWT_KEY;
    DWT_CONTROL |= DWT_COUNTING;
}

void board_start_timer(void)
{
    SYSTICK_RELOAD = (BOARD_CLOCK_HZ / BOARD_SAMPLE_RATE_HZ) - 1u;
    SYSTICK_COUNT = 0u;
    SYSTICK_CONTROL = SYSTICK_RUNNING;
}

void board_stop_timer(void)
{
    SYSTICK_CONTROL = 0u;
}

/* It sleeps until a byte comes. A masked interrupt wakes the CPU, and needs no handler. */
uint8_t board_receive(void)
{
    __asm__ __volatile__("cpsid i");
    NVIC_ENABLE = 1u << (UART_IRQ % 32u);
    while ((UART_STATE & UART_RX_FULL) == 0u) {
        __asm__ __volatile__("wfi");
    }
    UART_CLEAR = UART_RX_FULL;
    NVIC_CLEAR = 1u << (UART_IRQ % 32u);
    return (uint8_t)UART_DATA;
}

void board_send(uint8_t byte)
{
    while ((UART_STATE & UART_TX_FULL) != 0u) {
    }
    UART_DATA = byte;
}

void board_print(const char *text)
{
    for (const char *next = text; *next != '\0'; next++) {
        board_send((uint8_t)*next);
    }
}

/* QEMU does not count cycles, and gives 0. */
uint32_t board_cycles(void)
{
    return DWT_CYCLES;
}

/* ---- Semihosting, by which a program asks its emulator or debugger to do things ---- */

enum { HOST_OPEN = 0x01, HOST_CLOSE = 0x02, HOST_WRITE = 0x05, HOST_EXIT = 0x18 };
enum { WRITE_BINARY = 5, FINISHED = 0x20026, FAILED = 0x20023 };

static uintptr_t ask_host(uint32_t request, uintptr_t argument)
{
    register uintptr_t r0 __asm__("r0") = request;
    register uintptr_t r1 __asm__("r1") = argument;

    __asm__ __volatile__("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

bool board_save(const char *name, const void *bytes, size_t count)
{
    size_t length = 0u;

    while (name[length] != '\0') {
        length++;
    }

    const uintptr_t opening[] = {(uintptr_t)name, WRITE_BINARY, length};
    const uintptr_t file = ask_host(HOST_OPEN, (uintptr_t)opening);
    const uintptr_t writing[] = {file, (uintptr_t)bytes, count};
    const uintptr_t unwritten = ask_host(HOST_WRITE, (uintptr_t)writing);

    return (ask_host(HOST_CLOSE, (uintptr_t)&file) == 0u) && (unwritten == 0u);
}

void board_exit(bool has_passed)
{
    for (;;) {
        (void)ask_host(HOST_EXIT, has_passed ? FINISHED : FAILED);
    }
}
