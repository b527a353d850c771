/* The board's side of nullform verify --board. */

#include "board.h"
#include "trx_harness.h"

uint8_t trx_harness_read(void)
{
    return board_receive();
}

void trx_harness_write(uint8_t byte)
{
    board_send(byte);
}

uint32_t trx_harness_cycles(void)
{
    return board_cycles();
}

/* The timer is never started. An interrupt would be counted in the receiver's cycles. */
void on_sample_timer(void)
{
}

int main(void)
{
    board_init();
    trx_harness_serve();
    return 1;
}
