"""What the methods share: master problems, scaling, starts, certificates and turns."""
