"""The LTE receiver and transmitter as blocks."""
