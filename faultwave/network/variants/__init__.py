"""Networks derived from the one given: IEC 60909's corrected network, and the nearest passive one."""
