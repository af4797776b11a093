"""What evidence is worth: `limits` by one `rule` from past `maxima`, the `calibration`, and the `gate`."""
