"""What HRFNA is measured against: plain floating point and block floating point, as hardware and as models."""
