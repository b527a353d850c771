/* Text for nullform replay to read. */

#ifndef LOG_H
#define LOG_H

#include "trx.h"

#define LOG_HEADINGS "frame,e1,e2,level,flags\n"
#define LOG_CELL_BYTES 12u

/* Writes a number and the character after it, and returns the place after that. */
char *log_cell(char *text, int32_t number, char after);

/* Prints an output under LOG_HEADINGS. */
void log_output(uint32_t frame, const trx_output_t *out);

#endif
