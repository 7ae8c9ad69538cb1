"""Files for other programs: ParaView's and WAV."""
