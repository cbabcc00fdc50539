# Rayleigh phase velocities of the Taipei basin at 26 periods: Fang, Yao, Zhang, Huang and
# van der Hilst (2015), GJI 201(3). MIT licence.
name: taipei
data:
  picks:
    url: https://raw.githubusercontent.com/HongjianFang/DSurfTomo/a651faf92758c1b4c5eb494a4865ef797b9a4b1c/example_smoothing_clean/surfdataTB.dat
    sha256: e40a37e575f6865fbc32d3e53446e70e696f4ef15deea0a640b5e0b6ad5950e1
  dsurftomo: {first_period: 0.5, period_step: 0.1}
