# MF-RSS, as in Ellison 2021, section 3.4.3, which spends this budget on 10,000 low-fidelity runs and 250 high-fidelity ones.
extends: study.yaml
variables:  # There the scatter is uniform, within 2.5% of each range.
  au1: {scatter: {normal: null, uniform: 0.005}}
  au2: {scatter: {normal: null, uniform: 0.01}}
  au3: {scatter: {normal: null, uniform: 0.015}}
  au4: {scatter: {normal: null, uniform: 0.0175}}
  au5: {scatter: {normal: null, uniform: 0.02}}
  au6: {scatter: {normal: null, uniform: 0.02}}
  au7: {scatter: {normal: null, uniform: 0.02}}
  au8: {scatter: {normal: null, uniform: 0.015}}
  au9: {scatter: {normal: null, uniform: 0.0125}}
  au10: {scatter: {normal: null, uniform: 0.0075}}
  al1: {scatter: {normal: null, uniform: 0.005}}
  al2: {scatter: {normal: null, uniform: 0.0075}}
  al3: {scatter: {normal: null, uniform: 0.01}}
  al4: {scatter: {normal: null, uniform: 0.015}}
  al5: {scatter: {normal: null, uniform: 0.0125}}
  al6: {scatter: {normal: null, uniform: 0.01}}
  al7: {scatter: {normal: null, uniform: 0.0125}}
  al8: {scatter: {normal: null, uniform: 0.015}}
  al9: {scatter: {normal: null, uniform: 0.0125}}
  al10: {scatter: {normal: null, uniform: 0.0125}}
fidelities: {xfoil: {cases_per_job: 100}}
method: {name: subset, samples: 500, cheap_share: 0.6667}
budget: 750
