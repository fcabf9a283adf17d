// No logging and no tracing: what a request costs by itself.
module.exports = () => ({ info() {}, inRequest: (fields, fn) => fn() });
