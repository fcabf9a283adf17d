// Run with: node --import spanlog/register examples/gateway/main.mjs
import express from 'express';
import { addFields } from 'spanlog';
import { errorHandler } from 'spanlog/express';
import { listen } from '../listen.mjs';
import { checkout } from './checkout-controller.mjs';

const app = express();

app.use(express.json());
app.use((req, res, next) => {
  // A real gateway would take this from a verified session.
  addFields({ user_id: req.get('x-user') ?? 'guest' });
  next();
});
app.post('/checkout', checkout);
app.use(errorHandler());

listen(app, 8080);
