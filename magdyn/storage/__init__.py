"""Checkpoints, tables and the folders that hold them. Only this package imports h5py."""

from magdyn.parallel import launcher

if launcher.is_independent():  # before h5py is imported
    launcher.postpone_mpi()
