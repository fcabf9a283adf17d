// Run with: node --import spanlog/register examples/orders/main.mjs
import express from 'express';
import { errorHandler } from 'spanlog/express';
import { listen } from '../listen.mjs';
import { createOrder } from './controller.mjs';

const app = express();

app.use(express.json());
app.post('/orders', createOrder);
app.use(errorHandler());

listen(app, 8081);
