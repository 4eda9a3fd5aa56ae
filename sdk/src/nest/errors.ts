import { HttpException, type NestInterceptor } from '@nestjs/common'
import { catchError, throwError } from 'rxjs'
import { problemOf } from '../answers.js'
import { isAnswer } from '../errors.js'

/** Nest, and the filters that apps write for it, answer 500 for what is no `HttpException`. */
export function translated<Thrown>(thrown: Thrown): Thrown | HttpException {
  return isAnswer(thrown) ? new HttpException(problemOf(thrown), thrown.status, { cause: thrown }) : thrown
}

/** Makes an `assert` in a handler answer as a guard would. */
export const TRANSLATING: NestInterceptor = {
  intercept: (context, next) =>
    context.getType() === 'http'
      ? next.handle().pipe(catchError((thrown) => throwError(() => translated(thrown))))
      : next.handle(),
}
