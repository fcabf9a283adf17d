/** Listens on HOST and PORT, and tells a parent process the port. */
export function listen(app, defaultPort) {
  const { HOST = '127.0.0.1', PORT = defaultPort } = process.env;
  const server = app.listen(Number(PORT), HOST, (error) => {
    if (error) throw error;
    process.send?.(server.address().port);
  });
  // Should the parent be killed, this process must not outlive it.
  process.on('disconnect', () => process.exit());
}
