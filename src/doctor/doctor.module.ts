/**
 * Checks a deployment, for `portico doctor` and for the dashboard. Both start from `run-checks.ts`. A check
 * changes nothing, has a deadline, and gives a fix with whatever it finds wrong.
 */

import { Module } from '@nestjs/common';
import { DoctorService } from './doctor.service.js';
import { EchoController } from './echo.controller.js';

@Module({ controllers: [EchoController], providers: [DoctorService], exports: [DoctorService] })
export class DoctorModule {}
