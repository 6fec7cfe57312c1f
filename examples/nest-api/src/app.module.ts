import { Module } from '@nestjs/common';
import { AuthModule } from './auth/auth.module.js';
import { HealthController } from './health.controller.js';
import { NotesModule } from './notes/notes.module.js';

@Module({
  imports: [
    AuthModule.forRoot({
      issuer: process.env.ISSUER ?? 'http://localhost:8080',
      audience: process.env.AUDIENCE ?? `http://localhost:${process.env.PORT ?? 4000}`,
    }),
    NotesModule,
  ],
  controllers: [HealthController],
})
export class AppModule {}
