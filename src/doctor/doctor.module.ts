import { Module } from '@nestjs/common';
import { Doctor } from './doctor.js';
import { EchoController } from './echo.controller.js';

/** Checks a deployment and changes nothing. The command and the dashboard both start from `examination.ts`. */
@Module({ controllers: [EchoController], providers: [Doctor], exports: [Doctor] })
export class DoctorModule {}
