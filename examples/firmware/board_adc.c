/* A simulated antenna, square-law detector and right-justified 12-bit ADC. */

#include "board.h"

static uint32_t modulator_pins;

void board_set_modulator(uint32_t pins)
{
    modulator_pins = pins;
}

/* The beacon is steady in elevation, and swings to and fro in azimuth. */
static trx_sample_t convert(void)
{
    static uint32_t samples;
    static uint32_t noise;
    const int32_t swing = (int32_t)((samples++ / 32u) % 512u);
    const int32_t azimuth = ((swing < 256) ? swing : (512 - swing)) - 128;
    const int32_t elevation = 100;
    const int32_t beats[4] = {azimuth, elevation, -azimuth, -elevation};
    size_t state = 0u;

    while ((state < 3u) && (trx_pin_codes[state] != modulator_pins)) {
        state++;
    }
    noise = (noise * 1664525u) + 1013904223u;
    return (trx_sample_t)(2032 + beats[state] + (int32_t)(noise >> 28));
}

trx_sample_t board_read_adc(void)
{
    static trx_sample_t in_pipeline;
    const trx_sample_t earlier = in_pipeline;

    in_pipeline = convert();
    return earlier;
}
