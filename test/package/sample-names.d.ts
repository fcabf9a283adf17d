// What the samples in the docs take from the reader's own app.
declare const log: import('spanlog').Logger;
declare const order: { id: string; email: string; items: unknown[] };
declare const pool: { query(text: string, callback: (error: Error) => void): void };
declare const AppModule: new () => object;
declare const service: import('@grpc/grpc-js').ServiceDefinition;
declare const OrdersClient: import('@grpc/grpc-js').ServiceClientConstructor;
declare function charge(order: unknown): Promise<void>;
declare function handle(...args: unknown[]): Promise<void>;
