"""How the passive network and IEC 60909's corrected network differ from the network as given."""
