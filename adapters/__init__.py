"""asktell's methods behind other libraries' interfaces: `scipy`, `nevergrad` and `gest`."""
