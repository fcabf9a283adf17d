const express = require('express');
const spanlog = require('spanlog');
const { errorHandler } = require('spanlog/express');

require('spanlog/node').start();
require('./job.cjs')({ spanlog, express, errorHandler });
