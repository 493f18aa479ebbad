# A koopman-control model. Load it by path, or with --params-file.
/**:
  ros__parameters:
    model.format_version: 2
    model.kind: "nonlinear"
    model.sample_time: 0.1
    model.output_names: ["p", "q"]
    model.input_names: ["a", "b"]
    model.delays: 1
    model.input_delays: 1
    model.lag: 0
    model.relift: true
    model.residual: [0.014541296082783706, 0.021367298182726417]
    model.noise: [0.01, 0.02]
    model.source: ""
    model.dictionary.recipe: "Monomials(1)"
    model.angles: ["q"]
    model.invariant: ["p"]
    model.hidden: 2
    model.warm_up: 16
    model.examples: "AAAAAAAAAACamZmZmZmpP5qZmZmZmbk/MzMzMzMzwz+amZmZmZnJPwAAAAAAANA/MzMzMzMz0z9mZmZmZmbWP5qZmZmZmdk/zczMzMzM3D8AAAAAAADgP5qZmZmZmeE/MzMzMzMz4z/NzMzMzMzkP2ZmZmZmZuY/AAAAAAAA6D+amZmZmZnpPzMzMzMzM+s/zczMzMzM7D9mZmZmZmbuPw=="
    model.dictionary.units: "zwYsduK/mT/govt1GQ6bv/FZ7ekSZcA/jd0Disl7lT8V09YnIG27vx/bC6t/g7I//QxkhfKw0D/pllQwyj7IPyCMSM7/A8K/lqCwd4gy0L+SIZsOYum/v7Zwos9X7YA/OJ/2LKnC3b+Yt30Afmemv8rQN7Uz5c+/xrgJwvy+wr9UoWIatt27v+0MdzXPMbC/xzRa4lITtT+Far0yN7DKP0Bj/wrrUpq/wAbco6B90T+zUc94awfBv8KGDRNQ/7E/gIFPcPsgxz/xnXGz80CTP1i5DsCYCMO/7Tuxkp6Yx78E7FoCgW+3v+D0nXVIjKY/DX75O6LYyb9oRUeFaWulv6N8HfT8TaC/xauuo/iwuz/dkGH8KPulP+y6pPDwMbI/xc52Ye68wL+gzEK+fIuav9VbepTcEcQ/Gadg2Kwd0z/ZBTK4tB3Qv06bDk/TYNM/bFR7Iio60T9JaGYDZwDEPwcpZ7GLFKs/62RhLKYSsL8DV6JlpKnSPy4RC9xfF9k/qzlF3pgP1z8k3wT/VNXQP93GM6tBTLI/mEPhRNbuzr+qKLibyzBNvxv+rS1GzsA/oI6c7bN90L9wL0ih8Tq0P8AoMzZPArY//5qa6ZXRwT/qzC5KPFDOv9ueqLKI8MC/hQ2prnFYtr/KFKvtafLNv2I7ZoePQ9Y/1TMUSABkub+0VPvn3tewPx/jlPpSeqq/"
    model.dictionary.unit_signals: 11
    model.scaling.outputs.offset: [0.11197212323085982, -0.0100472380301403]
    model.scaling.outputs.scale: [0.40237178399849904, 0.339739029614161]
    model.scaling.outputs.low: [-1.067544409673227, -0.9151519561625412]
    model.scaling.outputs.high: [1.3424754172587747, 1.0231347277940779]
    model.scaling.inputs.offset: [0.05101734442688326, -0.0023662561461592446]
    model.scaling.inputs.scale: [0.5779122360895363, 0.5698893784828319]
    model.scaling.inputs.low: [-0.9923582484016862, -0.999619996785313]
    model.scaling.inputs.high: [0.9990027045140537, 0.9905996067757221]
    model.scaling.increments.offset: [0.00836022754474083, 0.006496518050172557]
    model.scaling.increments.scale: [0.08770893755408658, 0.22864433593949157]
    model.scaling.increments.low: [-0.21451630579390682, -0.5527436447405638]
    model.scaling.increments.high: [0.25927750570246516, 0.6409561496268676]
    model.dictionary.names: "[\"f0\", \"f1\", \"f2\", \"f3\", \"f4\", \"f5\", \"f6\", \"f7\", \"f8\", \"f9\", \"f10\", \"f11\", \"f12\", \"f13\"]"
    model.dictionary.constants: "AAAAAAAA8D+5gBLz0eEDQPkYV380qrw/OC67CCiMB0BEYQl2pZOEv8pIW059zSZArl0ivyofgT8HffBLkn4RQNSKA8kXnHo/iQjk1JSv+z/2OK8D8h6qPwvtxhpcE/w/1/NfGGZiY78AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA="
    model.dictionary.operations: "AgAAAAAAAAAMAAAAAgAAAAEAAAAOAAAAAgAAAAAAAAACAAAAAgAAAAEAAAADAAAAAgAAAAQAAAAUAAAAAgAAAAUAAAAWAAAAAgAAAAgAAAAUAAAAAgAAAAkAAAAWAAAAAAAAAAsAAAAgAAAAAAAAAA0AAAAhAAAAAAAAABMAAAAkAAAAAAAAABUAAAAlAAAAAAAAABMAAAAmAAAAAAAAABUAAAAnAAAAAgAAACIAAAAQAAAAAgAAACMAAAASAAAAAAAAAA8AAAAuAAAAAAAAABEAAAAvAAAA"
    model.dictionary.results: "CgAAACgAAAApAAAAMAAAADEAAAAqAAAAKwAAAAYAAAAHAAAALAAAAC0AAAAXAAAAGgAAAB0AAAA="
    model.matrices.A: "eA2XoW58wz99LbwCR/HYPzV4F9CZtrQ/aGGrTYwUpr8VDaMbuoZ8P+zaHUHfPoE/ySM3SoT4lz+Og9aXOU+Jv57HvCBLqKI/b45g16ZroD83etUt9OyLv3ynhtlaJpM/LCZ8z/8SUD+KnWvqJoGkPwClbsTNjB+/rI3XqtsuqL9eg7hG4BrQP3liyz5pSIW/YVNv/bZBlb9GVbcWTmZxP/xX/9w49IQ/BT1hbzeDmj9xYix/neiOv41qRVyHYMo/9+mQcPgfvb/DQbqCNx+gP6xDkqkWuoG/9XL67Rkgjr9CrJgAYXZ0P4WNWeXIH5U/TVx0Kjthaj9wdRP4tvuHv0BgsqDad5u/uy8FlwC0nL/XWxMAA5eEP/l+wFiCd9Q/3jluwQPrar8FhVm+85/eP0Wxe1dB4ZE/9c97qfM4mr9HM7KXDzWNvyHQYxvYb4k/208TLpwKp78S2m37waZ/PwV1Qzvy0oe/ukkk0YXnYT8l1pnlTc5Yv9FbXWWljnA/YJ+NmutujD9Rn4pMFRCPv62GvdLaPM0/3KNgLKW9jT+VV3q2PIrgP7K4QPg925c/ujNlBDshkD+jUUQ6Z0mRPw=="
    model.matrices.B: ""
    model.matrices.H: ""
    model.matrices.C: "+RhXfzSqvD+o1EaVdcDZPwAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAERhCXalk4S/AAAAAAAAAAC2hlfFSL7VPwAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA="
    model.checksum: 1097806016
