// Runs before the server's own code. It loads the largest libraries, which takes most of a start, and then waits.
import { once } from 'node:events';

const LIBRARIES = [
  'reflect-metadata',
  '@nestjs/core',
  '@nestjs/jwt',
  '@nestjs/passport',
  '@nestjs/platform-fastify',
  '@nestjs/swagger',
  '@nestjs/terminus',
  '@nestjs/throttler',
  '@willsoto/nestjs-prometheus',
  'class-validator',
  'handlebars',
  'jose',
  'pg',
  'typeorm',
];

// Nothing is left running when `npm run dev` is killed.
process.on('disconnect', () => process.kill(process.pid));
const started = once(process, 'message');
for (const name of LIBRARIES) await import(name);
await started;
process.channel?.unref();
