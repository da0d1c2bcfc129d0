"""Sets with a projector. Their public names are exported by `sdpstart.projections`."""
