/* The autotrack in firmware: it is given each output, and its command goes to the drive. */

#include "antenna.h"
#include "board.h"
#include "log.h"

#define MAX_OUTPUTS 100000
#define TRACKED_OUTPUTS 500
#define MAX_ERROR 50 /* in thousandths of a beamwidth */

static trx_t receiver;
static trx_autotrack_t autotrack;

/* The simulation takes its samples in the main loop, so that it need not wait for the timer. */
void on_sample_timer(void)
{
}

static void log_mode(int32_t output, const trx_command_t *command)
{
    static const char *const names[] = {"SEARCH,", "CONFIRM,", "TRACK,", "COAST,", "FAULT,"};
    const int32_t cells[] = {output, command->az_udeg, command->el_udeg, antenna_error()};
    char line[(4u * LOG_CELL_BYTES) + 1u];
    char *end = line;

    for (size_t n = 0u; n < 4u; n++) {
        end = log_cell(end, cells[n], (n < 3u) ? ',' : '\n');
    }
    *end = '\0';
    board_print(names[command->mode]);
    board_print(line);
}

int main(void)
{
    trx_command_t command;
    trx_output_t out;
    uint8_t mode = UINT8_MAX;
    int32_t tracked = 0;

    board_init();
    if (!trx_autotrack_selftest()) {
        board_print("# The autotrack's self-test failed.\n");
        return 1;
    }
    board_print("mode,output,az_udeg,el_udeg,error_millibeamwidths\n");

    trx_init(&receiver);
    trx_autotrack_init(&autotrack);
    antenna_point(0, 0);
    for (int32_t output = 0; (output < MAX_OUTPUTS) && (tracked < TRACKED_OUTPUTS); output++) {
        while (!trx_read(&receiver, &out)) {
            (void)trx_step(&receiver, antenna_sample(trx_phase(&receiver)));
        }
        trx_autotrack_update(&autotrack, &receiver, &out, &command);
        antenna_point(command.az_udeg, command.el_udeg);

        if (command.mode != mode) {
            mode = command.mode;
            log_mode(output, &command);
        }
        tracked = ((mode == TRX_MODE_TRACK) && (antenna_error() < MAX_ERROR)) ? (tracked + 1) : 0;
    }
    board_print((tracked != 0) ? "# It holds the beacon.\n" : "# It does not hold the beacon.\n");
    return (tracked != 0) ? 0 : 1;
}
