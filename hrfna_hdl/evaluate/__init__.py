"""The paper's evaluation, redone: HRFNA against floating point and block floating point."""
