// An instrumentation for `greeter`, a package that the test makes and that is ESM only.
const {
  InstrumentationBase,
  InstrumentationNodeModuleDefinition,
} = require('@opentelemetry/instrumentation');

exports.GreeterInstrumentation = class extends InstrumentationBase {
  constructor() {
    super('greeter', '1.0.0', {});
  }

  init() {
    return new InstrumentationNodeModuleDefinition('greeter', ['*'], (exports) => {
      this._wrap(
        exports,
        'greet',
        (greet) => () => (this.tracer.startSpan('greet').end(), greet()),
      );
      return exports;
    });
  }
};
