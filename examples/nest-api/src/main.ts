import { NestFactory } from '@nestjs/core';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { AppModule } from './app.module.js';

const port = process.env.PORT ?? 4000;

// Fastify, because this repository has it. The modules run unchanged on Express.
const app = await NestFactory.create(AppModule, new FastifyAdapter());
await app.listen(port, '127.0.0.1');
console.log(`The API is ready at http://localhost:${port}`);
