#include "log.h"

#include "board.h"

char *log_cell(char *text, int32_t number, char after)
{
    const uint32_t size = (number < 0) ? (0u - (uint32_t)number) : (uint32_t)number;
    uint32_t unit = 1u;
    char *next = text;

    if (number < 0) {
        *next++ = '-';
    }
    while ((size / unit) >= 10u) {
        unit *= 10u;
    }
    for (; unit != 0u; unit /= 10u) {
        *next++ = (char)('0' + ((size / unit) % 10u));
    }
    *next++ = after;
    return next;
}

void log_output(uint32_t frame, const trx_output_t *out)
{
    const int32_t cells[] = {(int32_t)frame, out->e1, out->e2, (int32_t)out->level, out->flags};
    char line[(5u * LOG_CELL_BYTES) + 1u];
    char *end = line;

    for (size_t n = 0u; n < 5u; n++) {
        end = log_cell(end, cells[n], (n < 4u) ? ',' : '\n');
    }
    *end = '\0';
    board_print(line);
}
