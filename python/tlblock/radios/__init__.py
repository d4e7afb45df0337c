"""USRP and HackRF radios, set up so that their quirks do not show."""
