/** Fails each test of the file that leaves a call in the `console.error` spy, `printed.spy`. */
function useQuietConsole() {
  const printed = {};
  beforeEach(() => (printed.spy = jest.spyOn(console, 'error').mockImplementation(() => {})));
  afterEach(() => {
    const { calls } = printed.spy.mock;
    printed.spy.mockRestore();
    expect(calls).toEqual([]);
  });
  return printed;
}

module.exports = { useQuietConsole };
