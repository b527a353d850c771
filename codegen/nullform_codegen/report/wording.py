"""The names of keys and figures, as an engineer would say them."""

IN_WORDS = {
    "total_pointing_error_deg": "total pointing error (°)",
    "pointing_error_deg": "the receiver's error on boresight (°)",
    "off_axis_error_deg": "the receiver's error off boresight (°)",
    "output_error": "error of an output (full scale is 1)",
    "angle_error_deg": "error of the on-board angles (°)",
    "update_rate_hz": "outputs a second",
    "level_range_db": "fade that it survives (dB)",
    "boresight_shift_deg": "boresight shift (°)",
    "boresight_az_deg": "boresight shift in azimuth (°)",
    "boresight_el_deg": "boresight shift in elevation (°)",
    "axes_angle_deg": "angle between the axes (°)",
    "axes_skew_deg": "skew of the axes (°)",
    "slope_ratio": "stronger slope over the weaker",
    "sensitivity_db": "sensitivity (dB)",
    "cpu_share": "share of the CPU's time (all of it is 1)",
}
