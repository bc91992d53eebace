# MF-RSS, as in Ellison 2021, section 3.4.3, which spends this budget on 10,000 low-fidelity runs and 250 high-fidelity ones.
extends: study.yaml
variables:  # There the scatter is uniform, within 2.5% of each range, and all of it lies inside the bounds.
  au1: {scatter: {normal: null, uniform: 0.005}, solver_bounds: null}
  au2: {scatter: {normal: null, uniform: 0.01}, solver_bounds: null}
  au3: {scatter: {normal: null, uniform: 0.015}, solver_bounds: null}
  au4: {scatter: {normal: null, uniform: 0.0175}, solver_bounds: null}
  au5: {scatter: {normal: null, uniform: 0.02}, solver_bounds: null}
  au6: {scatter: {normal: null, uniform: 0.02}, solver_bounds: null}
  au7: {scatter: {normal: null, uniform: 0.02}, solver_bounds: null}
  au8: {scatter: {normal: null, uniform: 0.015}, solver_bounds: null}
  au9: {scatter: {normal: null, uniform: 0.0125}, solver_bounds: null}
  au10: {scatter: {normal: null, uniform: 0.0075}, solver_bounds: null}
  al1: {scatter: {normal: null, uniform: 0.005}, solver_bounds: null}
  al2: {scatter: {normal: null, uniform: 0.0075}, solver_bounds: null}
  al3: {scatter: {normal: null, uniform: 0.01}, solver_bounds: null}
  al4: {scatter: {normal: null, uniform: 0.015}, solver_bounds: null}
  al5: {scatter: {normal: null, uniform: 0.0125}, solver_bounds: null}
  al6: {scatter: {normal: null, uniform: 0.01}, solver_bounds: null}
  al7: {scatter: {normal: null, uniform: 0.0125}, solver_bounds: null}
  al8: {scatter: {normal: null, uniform: 0.015}, solver_bounds: null}
  al9: {scatter: {normal: null, uniform: 0.0125}, solver_bounds: null}
  al10: {scatter: {normal: null, uniform: 0.0125}, solver_bounds: null}
fidelities: {xfoil: {cases_per_job: 100}}
method: {name: subset, samples: 500, cheap_share: 0.6667}
budget: 750
