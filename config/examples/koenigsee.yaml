# A refraction line with topography, from pyGIMLi: Ruecker, Guenther and Wagner (2017),
# doi:10.1016/j.cageo.2017.07.011. Apache-2.0 licence.
name: koenigsee
data:
  picks:
    url: https://raw.githubusercontent.com/gimli-org/gimli/9fc41e90c7def10c0920b2c67ac674b4a6fc3f27/doc/examples/2_seismics/koenigsee.sgt
    sha256: cf8f6c8c79fd0f60984eefc61aff67b567b0c875f8f5c663fe904cdbf0d0414a
sweep:
  data.error.absolute: [0.0008, 0.00065]
