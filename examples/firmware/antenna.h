/* A simulated antenna with its drive, and a beacon that drifts. For a real one, write these again. */

#ifndef ANTENNA_H
#define ANTENNA_H

#include "trx_autotrack.h"

/* It has reached the command by the next output. */
void antenna_point(int32_t az_udeg, int32_t el_udeg);

/* The ADC's counts in this state of the modulator. */
trx_sample_t antenna_sample(uint8_t state);

/* What only a simulation can know: the larger axis's error, in thousandths of a beamwidth. */
int32_t antenna_error(void);

#endif
