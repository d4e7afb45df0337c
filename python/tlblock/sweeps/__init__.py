"""Error-rate studies over many channels, schemes and SNRs."""
