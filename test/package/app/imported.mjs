import './registered.mjs';
import { start } from 'spanlog/node';

start();
