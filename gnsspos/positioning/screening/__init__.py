"""The stages that judge the rows before the filter: timing, Doppler shifts and reflections."""
